// The provider reports each payment here, so an order is placed even if its shopper never returns.
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import Type from 'typebox'
import { placeOrder, type Services } from './orders.ts'

const Event = Type.Object({ paymentId: Type.String({ format: 'uuid' }) })

export const webhook: FastifyPluginAsyncTypebox<Services> = async (app, { database, payments }) => {
  app.post('/webhook', { schema: { body: Event } }, async (request, reply) => {
    // Anyone can call this route, so the facts come from the provider and not from the event.
    const payment = await payments.find(request.body.paymentId)
    if (payment === undefined || payment.status === 'pending') return reply.code(204).send()

    const answer =
      payment.status === 'paid'
        ? { status: 201, body: await placeOrder(database, payment) }
        : { status: 402 }

    // The payment's key is the attempt id of the call to Pay.
    const call = await app.ash.findCall(payment.key)
    if (call?.state === 'unknown') await app.ash.resolveCall(payment.key, answer)
    // A call that is still running may yet end in doubt, so the provider should tell us again.
    return reply.code(call?.state === 'running' ? 409 : 204).send()
  })
}
