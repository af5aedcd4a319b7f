// A not-found handler is no route, but its config protects it as a route's does.
import t from 'tap'
import { envelope } from 'fastify-ash/envelope'
import { bare, build, call, guarded, prepare, refused } from '../support/app.js'
import { clientOf, post } from '../support/books.js'
import { startApi } from '../support/hashback.js'

const unsigned = (app, url) => app.inject({ method: 'POST', url, payload: {} })
const handOn = (request, reply) => reply.callNotFound()

t.test('config.ash protects a not-found handler', async t => {
  const app = await build(t)
  app.setNotFoundHandler(guarded(), app.echo)
  refused(t, await unsigned(app, '/anything'), 483)
  refused(t, await call(app, '/anything', { a: 1 }, { sent: '{"a":2}' }), 460)

  const request = await prepare(app, '/anything', { a: 1 })
  t.equal((await app.inject(request)).statusCode, 200)
  refused(t, await app.inject(request), 452)
  t.match(app.runs, [{ body: { a: 1 }, ash: { binding: 'POST|/anything|' } }])
  t.equal(app.runs.length, 1)
})

t.test('only the handler of its own prefix is protected', async t => {
  const app = await build(t)
  app.register(async api => api.setNotFoundHandler(guarded(), app.echo), { prefix: '/api' })
  refused(t, await unsigned(app, '/api/anything'), 483)
  t.equal((await unsigned(app, '/anything')).statusCode, 404)
})

t.test('global alone leaves it open', async t => {
  const app = await build(t, { global: true })
  app.setNotFoundHandler((request, reply) => reply.code(404).send('none'))
  t.equal((await unsigned(app, '/anything')).body, 'none')
})

t.test('it serves guests and users, and keeps keys', async t => {
  const app = await build(t, { subject: request => request.headers.authorization })
  app.setNotFoundHandler(guarded({ idempotent: true }), app.echo)
  const keyed = post({}, { headers: { 'idempotency-key': 'k' } })
  for (const headers of [{}, { authorization: 'ann' }]) {
    const api = clientOf(app, { headers })
    t.equal((await api.fetch('/anything', keyed)).status, 200)
    t.equal((await api.fetch('/anything', keyed)).headers.get('idempotent-replayed'), 'true')
  }
  t.strictSame(
    app.runs.map(run => run.ash.subject),
    [undefined, 'ann']
  )
})

t.test('a bad config refuses each request, and the log says why', async t => {
  const app = await build(t)
  app.setNotFoundHandler(guarded({ scoep: ['a'] }), app.echo)
  app.post('/open', handOn)
  refused(t, await unsigned(app, '/anything'), 500)
  refused(t, await unsigned(app, '/open'), 500)
  t.match(JSON.stringify(app.logs), 'scoep')
  t.strictSame(app.runs, [])
})

t.test('callNotFound() leads to it only from a route that has checked the request', async t => {
  const app = await build(t)
  app.setNotFoundHandler(guarded(), app.echo)
  app.post('/open', handOn)
  app.post('/early', guarded(true, { preValidation: handOn }), app.echo)
  app.post('/checked', guarded(), handOn)
  refused(t, await unsigned(app, '/open'), 500)
  refused(t, await call(app, '/early', {}), 500)
  t.match(JSON.stringify(app.logs), 'through reply.callNotFound()')
  t.strictSame(app.runs, [])
  t.equal((await call(app, '/checked', {})).statusCode, 200)
})

t.test('where enforce is off, a request that was handed on is reported, and served', async t => {
  const app = await build(t, { enforce: false })
  app.setNotFoundHandler(guarded({ chain: 'start' }), app.echo)
  app.post('/open', handOn)
  t.equal((await call(app, '/anything', {})).json().ash.chain.step, 1)
  const response = await unsigned(app, '/open')
  t.equal(response.headers['x-ash-report'], 'ASH_INTERNAL_ERROR')
  t.equal(response.json().ash, null)
})

t.test('config.hashback protects it, also behind callNotFound()', async t => {
  const { app, site, send } = await startApi(t)
  app.setNotFoundHandler({ config: { hashback: true } }, app.echo)
  app.get('/hands-on', handOn)
  t.equal((await send(undefined, '/anything')).statusCode, 401)
  t.equal((await send(undefined, '/hands-on')).statusCode, 500)
  t.strictSame(app.runs, [])
  t.equal((await send(site.claim(), '/anything')).statusCode, 200)
})

t.test('config.envelope protects it, also behind callNotFound()', async t => {
  const app = bare(t)
  await app.register(envelope, { audience: 'verifier.example' })
  app.setNotFoundHandler({ config: { envelope: true } }, app.echo)
  app.post('/open', handOn)
  t.equal((await unsigned(app, '/anything')).statusCode, 400)
  t.equal((await unsigned(app, '/open')).statusCode, 500)
  t.match(JSON.stringify(app.logs), 'has config.envelope')
  t.strictSame(app.runs, [])
})
