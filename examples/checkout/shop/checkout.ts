// The checkout is one flow: cart, shipping, pay.
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { attemptIdOf, flowIdOf, Signed } from 'fastify-ash'
import Type from 'typebox'
import { placeOrder, type Services } from './orders.ts'

const CENTS_A_TIN = 600

const Cart = Type.Object({ tins: Type.Integer({ minimum: 1, maximum: 99 }) })
const Shipping = Type.Object({ city: Type.String({ minLength: 1, maxLength: 80 }) })
const Pay = Type.Object({
  amount: Signed(Type.Integer()),
  card: Signed(Type.String({ maxLength: 80 })),
  note: Type.Optional(Type.String({ maxLength: 200 }))
})

// Every handler here is safe to run again, so a repeat may recover a call whose outcome is unknown.
const safe = { idempotent: true, recover: true }

export const checkout: FastifyPluginAsyncTypebox<Services> = async (app, services) => {
  const { database, payments } = services

  app.post(
    '/cart',
    { schema: { body: Cart }, config: { ash: { ...safe, chain: 'start' } } },
    async request => {
      const { tins } = request.body
      const cart = { cartId: flowIdOf(request), tins, total: tins * CENTS_A_TIN }
      await database.saveCart(cart)
      return cart
    }
  )

  // Shipping may follow itself, so that the shopper can go Back and change the address.
  const afterCart = { after: ['POST /cart', 'POST /shipping'], fromGuest: true }
  app.post(
    '/shipping',
    { schema: { body: Shipping }, config: { ash: { ...safe, chain: afterCart } } },
    async request => {
      const cart = { ...(await database.readCart(flowIdOf(request))), city: request.body.city }
      await database.saveCart(cart)
      return cart
    }
  )

  const afterShipping = { after: 'POST /shipping', fromGuest: true }
  app.post(
    '/pay',
    { schema: { body: Pay }, config: { ash: { ...safe, chain: afterShipping, scope: 'schema' } } },
    async (request, reply) => {
      const { amount, card, note } = request.body
      const cartId = flowIdOf(request)
      // A shopper can sign any amount, so the server still checks the price.
      const { total } = await database.readCart(cartId)
      if (amount !== total) {
        return reply.code(400).send({ message: "The amount is not the cart's total." })
      }

      // A recovery has the same attempt id, so the provider gives it the first run's payment.
      const metadata = { cartId, buyer: request.ash?.subject, note }
      const payment = await payments.charge(attemptIdOf(request), { amount, card, metadata })

      if (payment.status === 'declined') {
        return reply.code(402).send({ message: 'The card was declined.' })
      }
      if (payment.status === 'pending') {
        // The bank wants the shopper to confirm. Until then, nobody knows how this call ends.
        return reply.code(202).header('x-ash-outcome', 'unknown').send({ bank: payment.bankUrl })
      }
      return reply.code(201).send(await placeOrder(database, payment))
    }
  )
}
