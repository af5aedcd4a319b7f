import t from 'tap'
import Type from 'typebox'
import { memoryStore } from 'fastify-ash'
import {
  build,
  call,
  contextFor,
  freezeClock,
  guarded,
  JSON_TYPE,
  prepare,
  raw,
  refused,
  slowStore,
  tally,
  withHeaders
} from '../../support/app.js'
import { hmac, sha256, sign } from '../../support/plain.js'

async function shop(t, options, serverOptions) {
  const app = await build(t, options, serverOptions)
  app.route({ method: ['GET', 'POST', 'DELETE'], url: '/pay', ...guarded(), handler: app.echo })
  app.post('/refund', guarded(), app.echo)
  app.post('/open', app.echo)
  return app
}

t.test('accepts a signed request once, and says what it verified', async t => {
  const app = await shop(t)
  const request = await prepare(app, '/pay?b=2&a=1', { amount: 5 })
  t.strictSame((await app.inject(request)).json().ash, {
    contextId: request.headers['x-ash-context-id'],
    binding: 'POST|/pay|a=1&b=2',
    timestamp: Number(request.headers['x-ash-ts']),
    scope: [],
    chain: null
  })
  const replay = await app.inject(request)
  t.strictSame(Object.keys(replay.json()), ['code', 'http_status', 'message'])
  t.match(replay, {
    statusCode: 452,
    headers: { 'x-ash-error': 'ASH_CTX_ALREADY_USED', 'cache-control': 'no-store' }
  })
  t.equal((await app.inject({ method: 'POST', url: '/open' })).json().ash, null)
})

for (const [name, store] of [
  ['memory', 'memory'],
  ['an asynchronous store', slowStore()]
]) {
  t.test(`runs the handler once for 50 concurrent copies, on ${name}`, async t => {
    const app = await shop(t, { store })
    const request = await prepare(app, '/pay', { amount: 5 })
    await raw(app, { url: '/open' })
    t.strictSame(tally(await Promise.all(Array.from({ length: 50 }, () => raw(app, request)))), {
      200: 1,
      452: 49
    })
    t.equal(app.runs.filter(run => run.route === '/pay').length, 1)
  })
}

t.test('refuses a changed request with 460, and keeps its context', async t => {
  const app = await shop(t)
  const request = await prepare(app, '/pay', { amount: 5 })
  const changed = { ...request, payload: '{"amount":500}' }
  refused(t, await app.inject(changed), 460)
  refused(
    t,
    await app.inject(withHeaders(changed, { 'x-ash-body-hash': sha256('{"amount":5}') })),
    460,
    /changed after/
  )
  refused(t, await app.inject(withHeaders(request, { 'x-ash-body-hash': sha256('other') })), 460)
  refused(
    t,
    await app.inject(withHeaders(request, { 'x-ash-ts': String(request.headers['x-ash-ts'] - 1) })),
    460
  )
  for (const at of [0, 63]) {
    const proof = [...request.headers['x-ash-proof']]
      .map((digit, i) => (i !== at ? digit : digit === '0' ? '1' : '0'))
      .join('')
    refused(t, await app.inject(withHeaders(request, { 'x-ash-proof': proof })), 460)
  }
  t.equal(
    (
      await app.inject(
        withHeaders(request, { 'x-ash-body-hash': sha256('{"amount":5}').toUpperCase() })
      )
    ).statusCode,
    200
  )
})

t.test("refuses a proof keyed by the sender's own nonce", async t => {
  const app = await shop(t)
  const forged = { ...(await contextFor(app, '/pay')), nonce: 'f'.repeat(64) }
  refused(
    t,
    await app.inject({
      method: 'POST',
      url: '/pay',
      headers: { ...sign(forged), 'x-ash-nonce': forged.nonce }
    }),
    460
  )
})

t.test('refuses a request sent elsewhere with 461', async t => {
  const app = await shop(t)
  const request = await prepare(app, '/pay')
  for (const change of [{ url: '/refund' }, { url: '/pay?dry=1' }, { method: 'DELETE' }])
    refused(t, await app.inject({ ...request, ...change }), 461)
  t.equal((await app.inject(request)).statusCode, 200)
})

t.test('takes no body in either spelling, and no body in its place', async t => {
  const app = await shop(t)
  for (const method of ['GET', 'DELETE', 'POST'])
    t.equal((await call(app, '/pay', undefined, { method })).statusCode, 200, method)
  for (const hash of [sha256(''), sha256('{}')]) {
    t.equal(
      (
        await call(app, '/pay', undefined, {
          covered: '{}',
          full: true,
          headers: { 'x-ash-body-hash': hash }
        })
      ).statusCode,
      200
    )
  }
  t.equal((await call(app, '/pay', { a: 1 }, { full: true })).statusCode, 200)
  for (const sent of ['{}', 'null', '""', '{"amount":5}'])
    refused(t, await call(app, '/pay', undefined, { sent }), 460)
  refused(t, await call(app, '/pay', undefined, { covered: '{}' }), 460)
})

t.test(
  'checks the body before the schema rewrites it, and keeps the context on a schema error',
  async t => {
    const app = await build(t)
    const body = Type.Object(
      { n: Type.Integer(), unit: Type.Optional(Type.String({ default: 'EUR' })) },
      { additionalProperties: false }
    )
    app.post(
      '/pay',
      guarded(true, { schema: { body, headers: { type: 'object', required: ['x-shop'] } } }),
      app.echo
    )
    const request = await prepare(app, '/pay', { n: '5', x: 1 })
    t.equal((await app.inject(request)).statusCode, 400)
    t.strictSame((await app.inject(withHeaders(request, { 'x-shop': '1' }))).json().body, {
      n: 5,
      unit: 'EUR'
    })
  }
)

t.test('names a missing or malformed header', async t => {
  const app = await shop(t)
  const request = await prepare(app, '/pay')
  for (const name of ['x-ash-context-id', 'x-ash-ts', 'x-ash-proof']) {
    const value = request.headers[name]
    for (const blank of [undefined, ' '])
      refused(t, await raw(app, withHeaders(request, { [name]: blank })), 483, new RegExp(name))
    for (const bad of [[value, value], `${value},${value}`, '1'.repeat(4097), `1\t${value}`])
      refused(t, await raw(app, withHeaders(request, { [name]: bad })), 485, new RegExp(name))
  }
  for (const name of ['x-ash-proof', 'x-ash-body-hash', 'x-ash-scope-hash', 'x-ash-chain-hash']) {
    for (const bad of ['g'.repeat(64), 'a'.repeat(63), 'a'.repeat(65)])
      refused(t, await raw(app, withHeaders(request, { [name]: bad })), 485)
  }
  refused(t, await raw(app, withHeaders(request, { 'x-ash-context-id': 'link:a' })), 485)
  for (const ts of ['abc', '-1', '01', '1.5', String(Date.now()), '1'.repeat(4096)])
    refused(t, await raw(app, withHeaders(request, { 'x-ash-ts': ts })), 482)
  refused(t, await raw(app, withHeaders(request, { 'x-ash-context-id': 'ash_unknown' })), 450)
  t.equal(
    (
      await raw(
        app,
        withHeaders(request, {
          'x-ash-proof': request.headers['x-ash-proof'].toUpperCase(),
          'x-ash-scope-hash': ''
        })
      )
    ).statusCode,
    200
  )
})

t.test('holds timestamps to an inclusive window', async t => {
  freezeClock(t)
  for (const [options, age, skew] of [
    [{}, 300, 30],
    [{ maxAgeSeconds: 10, clockSkewSeconds: 0 }, 10, 0]
  ]) {
    const app = await shop(t, options)
    for (const [offset, status] of [
      [-age, 200],
      [-age - 1, 482],
      [skew, 200],
      [skew + 1, 482]
    ]) {
      t.equal(
        (await call(app, '/pay', undefined, { ts: Date.now() / 1000 + offset })).statusCode,
        status
      )
    }
  }
})

t.test('tells an expired context from an unknown one for a minute', async t => {
  const tick = freezeClock(t)
  const app = await shop(t, { contextTtlSeconds: 10 })
  const [first, second] = [await prepare(app, '/pay'), await prepare(app, '/pay')]
  tick(10)
  t.equal((await app.inject(first)).statusCode, 200)
  tick(0.001)
  refused(t, await app.inject(second), 451)
  refused(t, await app.inject(second), 451)
  refused(t, await app.inject(withHeaders(second, { 'x-ash-proof': sha256('wrong') })), 451)
  refused(t, await app.inject(first), 452)
  tick(60)
  refused(t, await app.inject(second), 450)
})

t.test('refuses a request whose context expires on the way', async t => {
  const tick = freezeClock(t)
  const app = await build(t)
  app.post('/pay', guarded(true, { preParsing: async () => tick(301) }), app.echo)
  refused(t, await call(app, '/pay', { a: 1 }), 451)
})

t.test('strict refuses plain HTTP and a nonce header', async t => {
  const app = await shop(t, { strict: true }, { trustProxy: true })
  const https = { 'x-forwarded-proto': 'https' }
  refused(t, await call(app, '/pay'), 486, /plain HTTP/)
  refused(
    t,
    await call(app, '/pay', undefined, { headers: { ...https, 'x-ash-nonce': 'a' } }),
    486,
    /x-ash-nonce/
  )
  t.equal((await call(app, '/pay', undefined, { headers: https })).statusCode, 200)
})

t.test('closes on any store fault', async t => {
  let failing
  const store = slowStore((operation, ...args) => {
    if (operation === failing) throw new Error(`cannot ${args.join(' ')}`)
  })
  const app = await shop(t, { store })
  const request = await prepare(app, '/pay')
  for (failing of ['get', 'swap']) refused(t, await app.inject(request), 500)
  failing = 'add'
  refused(
    t,
    await app.inject({
      method: 'POST',
      url: '/ash/context',
      payload: [{ method: 'GET', path: '/' }]
    }),
    500
  )
  await t.rejects(app.ash.issue({ method: 'GET', path: '/' }), { code: 'ASH_INTERNAL_ERROR' })
  t.equal(app.runs.length, 0)
  t.notMatch(JSON.stringify(app.logs), /[0-9a-f]{64}/)
})

t.test('refuses a stored context of an unknown version with 500', async t => {
  const store = memoryStore()
  const app = await shop(t, { store })
  const request = await prepare(app, '/pay')
  const key = `ctx:${request.headers['x-ash-context-id']}`
  store.swap(key, store.get(key), store.get(key).replace('1', '2'))
  refused(t, await app.inject(request), 500)
})

t.test('takes only true for an answer from a store', async t => {
  const inner = memoryStore()
  const store = {
    add: (...args) => inner.add(...args),
    get: key => inner.get(key),
    swap: () => '0'
  }
  const app = await shop(t, { store })
  refused(t, await call(app, '/pay'), 452)
  store.add = () => false
  await t.rejects(app.ash.issue({ method: 'GET', path: '/' }), { httpStatus: 500 })
  store.get = () => {
    throw undefined
  }
  refused(
    t,
    await app.inject({
      method: 'POST',
      url: '/pay',
      headers: sign({ context_id: 'a', nonce: 'a', issued_at: Math.floor(Date.now() / 1000) })
    }),
    500
  )
})

t.test(
  'keeps nonces, secrets and proofs out of logs, and secrets out of used contexts',
  async t => {
    const store = memoryStore()
    const app = await shop(t, { store })
    const context = await contextFor(app, '/pay')
    const key = `ctx:${context.context_id}`
    const secret = hmac(context.nonce, `${context.context_id}|POST|/pay|`)
    t.ok(store.get(key).includes(secret) && !store.get(key).includes(context.nonce))

    const headers = { ...JSON_TYPE, ...sign(context, '{}'), 'x-ash-nonce': context.nonce }
    const answers = []
    for (const payload of ['{"a":1}', '{', '{}', '{}'])
      answers.push((await app.inject({ method: 'POST', url: '/pay', headers, payload })).body)
    t.equal(store.get(key), '')
    t.notMatch(JSON.stringify([app.logs, answers]), /[0-9a-f]{64}/)
    t.strictSame(
      app.logs.filter(line => line.level >= 40).map(line => line.code),
      ['ASH_PROOF_INVALID', 'ASH_CANONICALIZATION_ERROR', 'ASH_CTX_ALREADY_USED']
    )
  }
)

t.test('lets a handler hand over to the 404 handler', async t => {
  const app = await build(t)
  app.post('/pay', guarded(), (request, reply) => reply.callNotFound())
  t.equal((await call(app, '/pay')).statusCode, 404)
})
