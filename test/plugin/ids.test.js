import t from 'tap'
import { attemptIdOf, flowIdOf } from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { build, guarded, listen, prepare } from '../support/app.js'

const subject = () => 'ann'
const POST = { method: 'POST', json: {} }

t.test('gives a flow one id, and each of its calls an attempt id', async t => {
  const app = await build(t, { subject })
  const handler = request => ({
    given: [flowIdOf(request), attemptIdOf(request)],
    fields: [request.ash.chain.id, request.ash.attemptId]
  })
  app.post('/cart', guarded({ chain: 'start', idempotent: true }), handler)
  app.post('/pay', guarded({ chain: { after: 'POST /cart' }, idempotent: true }), handler)

  const flow = createClient({ baseUrl: await listen(app) }).chain()
  const cart = await (await flow.fetch('/cart', POST)).json()
  const pay = await (await flow.fetch('/pay', POST)).json()
  t.strictSame([cart.given, pay.given], [cart.fields, pay.fields])
  t.match(cart.given, [/^flow_/, /^att_/])
  t.equal(pay.given[0], cart.given[0])
  t.not(pay.given[1], cart.given[1])
})

t.test('a call with no key gets 400, and nothing is charged', async t => {
  const app = await build(t, { subject })
  const keys = []
  app.post('/pay', guarded({ idempotent: true, recover: true }), request =>
    keys.push(attemptIdOf(request))
  )

  const response = await app.inject(await prepare(app, '/pay', {}))
  t.equal(response.statusCode, 400)
  t.match(response.json(), { code: 'ASH_IDEMPOTENCY_KEY_MISSING', message: /Idempotency-Key/ })
  t.not(response.headers['x-ash-outcome'], 'unknown')
  t.strictSame(keys, [])
})

t.test('a request that was only reported gets 400', async t => {
  const app = await build(t, { subject, enforce: false })
  app.post('/cart', guarded({ chain: 'start' }), flowIdOf)
  app.post('/pay', guarded({ idempotent: true }), attemptIdOf)

  for (const url of ['/cart', '/pay']) {
    const response = await app.inject({ method: 'POST', url, payload: {} })
    t.strictSame([response.statusCode, response.json().code], [400, 'ASH_NOT_VERIFIED'])
  }
})

t.test('a route that cannot have the id is a mistake of the server', async t => {
  const app = await build(t, { subject })
  app.post('/no-step', guarded({ idempotent: true }), flowIdOf)
  app.post('/no-key', guarded(), attemptIdOf)
  app.post('/open', flowIdOf)

  const api = createClient({ baseUrl: await listen(app), retrySeconds: 0 })
  const needs = { '/no-step': 'chain', '/no-key': 'idempotent', '/open': 'chain' }
  for (const [path, option] of Object.entries(needs)) {
    const response = await api.fetch(path, POST)
    t.equal(response.status, 500)
    t.match((await response.json()).message, `needs config.ash.${option}`)
  }
})
