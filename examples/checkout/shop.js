import { setTimeout as sleep } from 'node:timers/promises'
import ash, { Signed } from 'fastify-ash'
import Type from 'typebox'

const Cart = Type.Object({
  items: Type.Array(Type.Object({ sku: Type.String(), quantity: Type.Integer({ minimum: 1 }) }), {
    minItems: 1
  })
})
const Shipping = Type.Object({ name: Type.String(), city: Type.String() })
const Payment = Type.Object({
  amount: Signed(Type.Integer({ minimum: 1 })),
  currency: Signed(Type.String()),
  note: Type.Optional(Type.String())
})

// Stand-ins for your database, your sign-in and your payment provider. Here a token is just a name.
const orders = new Map()
const subject = request => request.headers.authorization?.replace('Bearer ', '')
async function charge(order) {
  await sleep(100)
  order.charges++
}

/**
 * Cart, shipping, pay. The shopper may go Back, sign in on the way, click twice or lose a response.
 */
export async function addShop(fastify, options = {}) {
  await fastify.register(ash, { subject, ...options })
  const step = (body, config) => ({
    schema: { body },
    config: { ash: { idempotent: true, ...config } }
  })

  fastify.post('/cart', step(Cart, { chain: 'start' }), async ({ ash, body }) => {
    orders.set(ash.chain.id, { items: body.items, charges: 0 })
    return { order: ash.chain.id }
  })

  // It may follow itself, so Back works.
  fastify.post(
    '/shipping',
    step(Shipping, { chain: { after: ['POST /cart', 'POST /shipping'], fromGuest: true } }),
    async ({ ash, body }) => {
      orders.get(ash.chain.id).address = body
      return { order: ash.chain.id, shipTo: body.city }
    }
  )

  fastify.post(
    '/pay',
    step(Payment, { scope: 'schema', chain: { after: 'POST /shipping', fromGuest: true } }),
    async ({ ash, body }) => {
      const order = orders.get(ash.chain.id)
      await charge(order)
      return {
        order: ash.chain.id,
        paidBy: ash.subject ?? 'a guest',
        shipTo: order.address.city,
        ...body
      }
    }
  )

  // For the tour and the demo page, which count what the shop has really charged.
  fastify.get('/orders/:id/charges', async request => orders.get(request.params.id)?.charges ?? 0)
}
