// The stand-in for a bank's 3-D Secure page. It sends the shopper back to the URL in `?return=`.
import formBody from '@fastify/formbody'
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import Type from 'typebox'
import type { Payment } from '../shop/payments.ts'

interface Options {
  find: (id: string) => Payment | undefined
  settle: (payment: Payment, status: Payment['status']) => void
}

const params = Type.Object({ id: Type.String() })
const querystring = Type.Object({ return: Type.String({ pattern: '^https?://[!-~]+$' }) })
const body = Type.Object({ status: Type.Enum(['paid', 'declined']) })

const PAGE = `<!doctype html>
<html lang="en">
  <meta name="viewport" content="width=device-width, initial-scale=1" />
  <title>Stand-in bank</title>
  <link rel="icon" href="data:," />
  <body style="max-width: 26rem; margin: 2rem auto; padding: 0 1rem; font-family: system-ui">
    <h1>Stand-in bank</h1>
    <p>This page plays your bank's 3-D Secure check. No money moves.</p>
    <form method="post">
      <button name="status" value="paid" style="padding: 0.6rem">Confirm the payment</button>
      <button name="status" value="declined" style="padding: 0.6rem">Decline it</button>
    </form>
  </body>
</html>`

export const addBank: FastifyPluginAsyncTypebox<Options> = async (app, { find, settle }) => {
  await app.register(formBody)

  app.get('/bank/:id', { schema: { params, querystring } }, (request, reply) =>
    reply.type('text/html; charset=utf-8').send(PAGE)
  )

  app.post('/bank/:id', { schema: { params, querystring, body } }, (request, reply) => {
    const payment = find(request.params.id)
    if (payment === undefined) return reply.callNotFound()
    settle(payment, request.body.status)
    return reply.redirect(request.query.return, 303)
  })
}
