import ash, { Signed } from 'fastify-ash'
import Type from 'typebox'

const Cart = Type.Object({
  items: Type.Array(Type.Object({ sku: Type.String(), quantity: Type.Integer({ minimum: 1 }) }), { minItems: 1 })
})
const Shipping = Type.Object({ name: Type.String(), city: Type.String() })
const Payment = Type.Object({
  amount: Signed(Type.Integer({ minimum: 1 })),
  currency: Signed(Type.String()),
  note: Type.Optional(Type.String())
})

/** Cart, shipping, pay: each step must follow the one before. */
export async function addShop (fastify, options = {}) {
  await fastify.register(ash, options)
  const receipt = async ({ ash: { chain }, body }) => ({ order: chain.id, step: chain.step, ...body })

  fastify.post('/cart', { schema: { body: Cart }, config: { ash: { chain: 'start' } } }, receipt)
  fastify.post('/shipping', { schema: { body: Shipping }, config: { ash: { chain: { after: 'POST /cart' } } } }, receipt)
  fastify.post('/pay', { schema: { body: Payment }, config: { ash: { scope: 'schema', chain: { after: 'POST /shipping' } } } }, receipt)
}
