import ash, { Signed } from 'fastify-ash'
import Type from 'typebox'
import { charge, countCharges } from './provider.js'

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

// Stand-ins for your database and your sign-in. Here a token is just a name.
const orders = new Map()
const subject = request => request.headers.authorization?.replace('Bearer ', '')

/**
 * Cart, shipping, pay. The shopper may go Back, sign in on the way, click twice or lose a response.
 */
export async function addShop(fastify, options = {}) {
  await fastify.register(ash, { subject, ...options })
  // Each handler is safe to run again, so a call whose outcome is unknown may be recovered.
  const step = (body, config) => ({
    schema: { body },
    config: { ash: { idempotent: true, recover: true, ...config } }
  })

  fastify.post('/cart', step(Cart, { chain: 'start' }), async ({ ash, body }) => {
    orders.set(ash.chain.id, { items: body.items })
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
      // A recovery has the same attemptId, so the provider does not charge it again.
      await charge(ash.attemptId, { order: ash.chain.id, amount: body.amount })
      return {
        order: ash.chain.id,
        paidBy: ash.subject ?? 'a guest',
        shipTo: order.address.city,
        ...body
      }
    }
  )

  // For the tour and the demo page, which count what the shop has really charged.
  fastify.get('/orders/:id/charges', async request => countCharges(request.params.id))
}
