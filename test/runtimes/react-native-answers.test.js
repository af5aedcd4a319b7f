// React Native's fetch respells an uncached GET, follows every redirect, and gives no `body`.
import t from 'tap'
import { guarded } from '../support/app.js'
import { phoneAndShop, post, TEXT } from '../support/react-native-shop.js'

t.test('takes a GET step', async t => {
  const addRoutes = app => app.get('/review', guarded({ chain: true }), app.echo)
  const { api } = await phoneAndShop(t, { addRoutes })
  const flow = api.chain()
  await flow.fetch('/cart', post())
  t.equal((await flow.fetch('/review?page=1')).status, 200)
  t.equal((await flow.fetch('/pay', post())).status, 200)
})

for (const cache of ['no-store', 'no-cache']) {
  t.test(`signs a GET with the caller's own cache: '${cache}'`, async t => {
    const { app, api } = await phoneAndShop(t)
    t.equal((await api.fetch('/echo/a?page=1', { cache })).status, 200)
    t.equal(app.runs.length, 1)
  })
}

t.test('an answer in doubt keeps its body', async t => {
  const fail = (request, reply) =>
    reply.code(500).header('x-ash-outcome', 'unknown').send({ text: TEXT })
  const addRoutes = app => app.post('/fail', guarded({ idempotent: true }), fail)
  const { api } = await phoneAndShop(t, { addRoutes, client: { retrySeconds: 0 } })

  const response = await api.fetch('/fail', post())
  t.equal(response.headers.get('x-ash-outcome'), 'unknown')
  t.ok(response.headers.get('idempotency-key'))
  t.equal((await response.json()).text, TEXT)
})

for (const [policy, name] of [
  [true, 'TypeError'],
  [{ idempotent: true }, 'AshOutcomeError']
]) {
  for (const status of [303, 307]) {
    t.test(`rejects with ${name} once a ${status} has been followed`, async t => {
      let runs = 0
      function addRoutes(app) {
        app.post('/moved', guarded(policy), (request, reply) => {
          runs++
          return reply.redirect('/landing', status)
        })
        app.all('/landing', guarded(false), async () => 'landed')
      }
      const { api } = await phoneAndShop(t, { addRoutes, client: { retrySeconds: 1 } })
      await t.rejects(api.fetch('/moved', post()), { name, message: /redirect/ })
      t.equal(runs, 1)
    })
  }
}

t.test('does not take a URL that the phone has respelt for a redirect', async t => {
  const { api } = await phoneAndShop(t)
  t.equal((await api.fetch("/echo/é [1]?a='b'|{c}#d")).status, 200)
})
