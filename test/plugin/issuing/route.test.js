import t from 'tap'
import ash, { memoryStore } from 'fastify-ash'
import {
  bare,
  build,
  contextFor,
  freezeClock,
  guarded,
  JSON_TYPE,
  prepare,
  refused,
  slowStore
} from '../../support/app.js'
import { sign } from '../../support/plain.js'

const ask = (app, payload, headers = JSON_TYPE, url = '/ash/context') =>
  app.inject({ method: 'POST', url, payload, headers })
const target = { method: 'POST', path: '/pay' }

t.test('issues a context in the wire format', async t => {
  freezeClock(t, 1_700_000_000_500)
  const app = await build(t)
  app.post('/transfer', guarded({ scope: ['to.iban', 'amount'], chain: true }), app.echo)
  const response = await ask(app, { method: 'post', path: '/transfer?dry=1' })
  const { context_id: id, nonce, ...rest } = response.json()
  t.equal(response.headers['cache-control'], 'no-store')
  t.match(`${id} ${nonce}`, /^ash_[0-9a-f]{32} [0-9a-f]{64}$/)
  t.strictSame(rest, {
    binding: 'POST|/transfer|dry=1',
    issued_at: 1_700_000_000,
    expires_at: 1_700_000_300,
    scope: ['amount', 'to.iban'],
    chain: 'continue'
  })
  t.strictSame(Object.keys(await contextFor(app, '/nowhere')), [
    'context_id',
    'nonce',
    'binding',
    'issued_at',
    'expires_at'
  ])
})

t.test('hints follow the router', async t => {
  const app = await build(t, {}, { routerOptions: { caseSensitive: false } })
  app.post('/users/:id', guarded({ scope: ['a'] }), app.echo)
  app.post('/users/me', app.echo)
  app.register(async child => child.post('/', guarded({ chain: 'start' }), app.echo), {
    prefix: '/cart'
  })
  t.strictSame((await contextFor(app, '/USERS/7')).scope, ['a'])
  t.equal((await contextFor(app, '/users/me')).scope, undefined)
  for (const path of ['/cart', '/cart/']) t.equal((await contextFor(app, path)).chain, 'start')
})

t.test('issues batches of up to 32', async t => {
  const app = await build(t)
  t.equal(
    new Set((await ask(app, Array(32).fill(target))).json().map(context => context.nonce)).size,
    32
  )
  t.strictSame((await ask(app, [])).json(), [])
  refused(t, await ask(app, Array(33).fill(target)), 485)
})

t.test('refuses a malformed target, and stores nothing of its batch', async t => {
  const app = await build(t, { store: memoryStore({ maxEntries: 1 }) })
  const paths = [
    'pay',
    '/a#b',
    '/a%3Fb',
    '/%zz',
    '/a\n',
    '/\ud800',
    `/${'a'.repeat(8192)}`,
    'http://shop.test/pay'
  ]
  for (const bad of [
    {},
    null,
    5,
    [target],
    { ...target, method: '' },
    ...paths.map(path => ({ ...target, path }))
  ])
    refused(t, await ask(app, [target, bad]), 485)
  refused(t, await ask(app, '{'), 485)
  refused(t, await ask(app, '<a/>', { 'content-type': 'text/xml' }), 485)
  t.equal((await ask(app, target)).statusCode, 200)
})

t.test('a full store answers 500 with Retry-After, and keeps live contexts', async t => {
  freezeClock(t)
  const app = await build(t, { store: memoryStore({ maxEntries: 2 }) })
  app.post('/pay', guarded(), app.echo)
  const request = await prepare(app, '/pay')
  t.match(await ask(app, [target, target, target]), {
    statusCode: 500,
    headers: { 'retry-after': '360', 'x-ash-error': 'ASH_INTERNAL_ERROR' }
  })
  t.equal((await app.inject(request)).statusCode, 200)
  t.equal((await ask(app, target)).statusCode, 200)
})

t.test('a record does not grow with the URL', async t => {
  const store = memoryStore()
  const app = await build(t, { store })
  app.post('/*', guarded(), app.echo)
  const sizeOf = async path => store.get(`ctx:${(await contextFor(app, path)).context_id}`).length
  const short = await sizeOf('/a')
  t.equal(await sizeOf(`/${'a'.repeat(8000)}`), short)
  for (let i = 0; i < 300; i++) await app.ash.issue({ method: 'POST', path: `/${i}` })
  t.equal(await sizeOf('/a'), short)
})

t.test('takes route options, and leaves their errors to the app', async t => {
  const seen = []
  const app = await build(t, {
    global: true,
    contextRoute: {
      url: '/ctx',
      config: { tag: 1 },
      onError: async (request, reply, error) => {
        seen.push([request.routeOptions.config.tag, error.message])
      },
      onRequest: async request => {
        if (!request.headers.authorization)
          throw Object.assign(new Error('who?'), { statusCode: 401 })
      }
    }
  })
  t.equal((await ask(app, target, {}, '/ctx')).statusCode, 401)
  t.equal((await ask(app, target, { authorization: 'a' }, '/ctx')).statusCode, 200)
  t.strictSame(seen, [[1, 'who?']])
})

t.test('issues for server-rendered pages, with no context route', async t => {
  const app = bare(t)
  await app.register(ash, { contextRoute: false })
  app.post('/pay', guarded({ chain: 'start' }), app.echo)
  await app.ash.issue(target)
  t.equal((await ask(app, target)).statusCode, 404)
  const context = await app.ash.issue(target)
  t.equal(context.chain, 'start')
  t.equal(
    (await app.inject({ method: 'POST', url: '/pay', headers: sign(context) })).statusCode,
    200
  )
  await t.rejects(app.ash.issue({ ...target, subject: 7 }), TypeError)
  await t.rejects(app.ash.issue({ method: 'POST', path: 'pay' }), { httpStatus: 485 })
})

t.test('a store that will not take a context, or has damaged it, gives 500', async t => {
  refused(
    t,
    await ask(await build(t, { store: { ...slowStore(), add: () => false } }), target),
    500
  )

  const store = slowStore()
  const app = await build(t, {
    store: { ...store, get: async key => (await store.get(key)).slice(0, -1) }
  })
  app.post('/pay', guarded(), app.echo)
  refused(t, await app.inject(await prepare(app, '/pay')), 500)
})

t.test("logs only the kind of what a user's store throws", async t => {
  const cases = [
    [new Error('OOM near secret'), 'OOM'],
    [Object.assign(new Error('secret'), { code: 'ECONNRESET' }), 'ECONNRESET'],
    [Object.assign(new TypeError('secret'), { code: 'a secret' }), 'TypeError'],
    ['secret', 'unknown error']
  ]
  for (const [thrown, kind] of cases) {
    const app = await build(t, {
      store: slowStore(() => {
        throw thrown
      })
    })
    refused(t, await ask(app, target), 500)
    t.equal(app.logs.find(line => line.level === 50).cause, `The store failed (${kind}).`)
    t.notMatch(JSON.stringify(app.logs), 'secret')
  }
})
