// How the client sees a call to an idempotent route through.
import { Readable } from 'node:stream'
import t from 'tap'
import { AshOutcomeError } from 'fastify-ash/client'
import { gate } from '../support/app.js'
import { post } from '../support/books.js'
import { answered, ended, lost, outcomeOf, roughShop, unsent } from './rough.js'

const IDEMPOTENT = { idempotent: true }
const till = (t, ...route) => roughShop(t, { '/pay': [IDEMPOTENT, ...route], '/plain': true })
const pay = (api, more) => ended(api.fetch('/pay', post(undefined, more)))
const distinct = (tries, name) => new Set(tries.map(each => each[name])).size

t.test("gives each call a random key, or the caller's, and other routes none", async t => {
  const { app, client, tries } = await till(t)
  const api = client()
  for (const headers of [{}, {}, { 'Idempotency-Key': '"order 7"' }]) await pay(api, { headers })
  await ended(api.fetch('/plain', post()))
  t.match(
    app.runs.map(run => run.ash.idempotencyKey),
    [/^[0-9a-f]{32}$/, /^[0-9a-f]{32}$/, /^order 7$/]
  )
  t.strictSame([distinct(tries, 'key'), tries[3].key], [4, undefined])
})

const afterDelivery = fate => send => send().then(fate)
const MISHAPS = {
  'a request that is lost': [unsent, null],
  'a response that is lost': [lost, 'true'],
  'a 502': [afterDelivery(answered(502)), 'true'],
  ...Object.fromEntries(
    [520, 521, 522, 523, 524].map(status => [`a CDN's ${status}`, [answered(status), null]])
  ),
  'a 503': [answered(503), null],
  'a 504': [afterDelivery(answered(504)), 'true'],
  'a proxy that sends the request twice': [send => send().then(() => send()), 'true'],
  'a stale context that hides a copy': [
    send => send().then(() => send({ 'x-ash-context-id': 'ash_unknown' })),
    'true'
  ],
  'a stale context that hides nothing': [send => send({ 'x-ash-ts': '1' }), null],
  'a body that breaks off': [
    afterDelivery(response => new Response(new ReadableStream({ pull: unsent }), response)),
    'true'
  ]
}
for (const [name, [fate, replayed]] of Object.entries(MISHAPS)) {
  t.test(`after ${name}, it tries again with the same key and a new context`, async t => {
    const { app, client, fates, tries } = await till(t)
    fates.push(fate)
    const response = await pay(client())
    t.strictSame(
      [outcomeOf(response), await response.json(), response.headers.get('idempotent-replayed')],
      [[200, null, null], { run: 1 }, replayed]
    )
    t.strictSame(
      [app.runs.length, tries.length, distinct(tries, 'key'), distinct(tries, 'context')],
      [1, 2, 1, 2]
    )
  })
}

t.test('other routes are not tried again', async t => {
  const { client, fates, tries } = await till(t)
  const ends = []
  for (const fate of [
    lost,
    answered(502),
    answered(503),
    answered(504),
    send => send().then(() => send())
  ]) {
    fates.push(fate)
    const end = await ended(client().fetch('/plain', post()))
    ends.push(end.name ?? outcomeOf(end).join(' ').trim())
  }
  t.strictSame([ends, tries.length], [['TypeError', '502', '503', '504', '452'], 5])
})

t.test("a handler's own failure is the answer, even after a lost one", async t => {
  const { client, fates, tries } = await till(t, (request, reply) =>
    reply.code(request.body.status).send()
  )
  for (const status of [402, 409, 452, 500]) {
    fates.push(lost)
    t.strictSame(
      [outcomeOf(await pay(client(), { json: { status } })), tries.splice(0).length],
      [[status, 'failed', null], 2]
    )
  }
  t.strictSame(outcomeOf(await pay(client({ retrySeconds: 1 }), { json: { status: 503 } })), [
    503,
    'failed',
    null
  ])
  t.ok(tries.length > 1)
})

t.test('waits, as Retry-After says, for a first try that is still running', async t => {
  const [started, paid] = [gate(), gate()]
  const { app, client, fates, tries } = await till(t, () => started.open() ?? paid)
  const api = client()
  fates.push(
    send => {
      send()
      return started.then(unsent)
    },
    send => send(),
    send => send().finally(() => paid.open('paid'))
  )
  t.equal(await (await pay(api)).text(), 'paid')
  t.strictSame(
    [api.trips().filter(trip => trip !== 'context'), app.runs.length],
    [['/pay', '/pay 409', '/pay 409', '/pay 200'], 1]
  )
  t.ok(tries[2].at - tries[1].at >= 1000)
})

for (const [options, seconds] of [
  [{}, 30],
  [{ retrySeconds: 8 }, 8]
]) {
  t.test(`backs off for ${seconds} s, and then gives the key with which to find out`, async t => {
    const shop = await till(t)
    shop.otherwise = lost
    const api = shop.client(options)
    const error = await pay(api)
    t.type(error, AshOutcomeError)
    t.match(error, {
      name: 'AshOutcomeError',
      outcome: 'unknown',
      idempotencyKey: shop.app.runs[0].ash.idempotencyKey,
      cause: { message: 'fetch failed' }
    })

    const waits = shop.tries.slice(1).map(({ at }, before) => at - shop.tries[before].at)
    const spent = waits.reduce((sum, wait) => sum + wait)
    t.ok(spent > seconds * 1000 - 4100 && spent < seconds * 1000 + 100, `${spent} ms`)
    t.ok(waits[0] < 200 && waits.at(-1) > 1000 && waits.length < 25, waits.join())

    shop.fates.push(send => send())
    t.strictSame(
      await (await pay(api, { headers: { 'idempotency-key': error.idempotencyKey } })).json(),
      { run: 1 }
    )
  })
}

t.test('when it gives up on a response, that says so, and is otherwise whole', async t => {
  for (const [options, headers] of [
    [{ retrySeconds: 0 }, {}],
    [{}, { 'retry-after': '31' }]
  ]) {
    await t.test(JSON.stringify([options, headers]), async t => {
      const { client, fates, tries } = await till(t)
      fates.push(answered(503, { 'x-proxy': 'a', ...headers }))
      const response = await pay(client(options))
      t.strictSame(
        [outcomeOf(response), response.headers.get('x-proxy'), await response.text(), tries.length],
        [[503, 'unknown', tries[0].key], 'a', 'from a proxy', 1]
      )
    })
  }
})

const failsOnce = {
  onSend: async ({ server }) => {
    if (!server.hasFailed) {
      server.hasFailed = true
      throw new Error('hook')
    }
  }
}
const DOUBTS = {
  'a hook fails after the success': [500, [], undefined, failsOnce],
  'a proxy answers 500 after the success, and again': [
    500,
    [afterDelivery(answered(500)), answered(500)]
  ],
  'the try after a lost answer gets 401': [401, [lost, answered(401)]],
  'the answer cannot be serialized': [
    500,
    [],
    undefined,
    { schema: { response: { 200: { type: 'object', required: ['id'] } } } }
  ],
  'the error handler answers 200': [
    200,
    [],
    unsent,
    { errorHandler: (error, request, reply) => reply.code(200).send(error.message) }
  ]
}
for (const [name, [status, mishaps, ...route]] of Object.entries(DOUBTS)) {
  t.test(`says that the outcome is unknown when ${name}`, async t => {
    const { app, client, fates } = await till(t, ...route)
    fates.push(...mishaps)
    t.strictSame(outcomeOf(await pay(client())), [
      status,
      'unknown',
      app.runs[0].ash.idempotencyKey
    ])
  })
}

t.test(
  'a refusal of the only try, and a success whose answer was not kept, leave no doubt',
  async t => {
    const { client, fates } = await till(t, () => Readable.from(['paid']))
    fates.push(answered(401), lost)
    t.strictSame(
      [outcomeOf(await pay(client())), outcomeOf(await pay(client()))],
      [
        [401, null, null],
        [410, null, null]
      ]
    )
  }
)

t.test('a signal stops it, in a try or between two', async t => {
  const { client, fates, tries } = await till(t)
  const inTry = stop => {
    stop.abort('enough')
    throw stop.signal.reason
  }
  const inWait = stop => {
    setTimeout(() => stop.abort('enough'), 100)
    return answered(503, { 'retry-after': '20' })()
  }
  for (const abort of [inTry, inWait]) {
    const stop = new AbortController()
    fates.push(lost, () => abort(stop))
    t.equal(await pay(client(), { signal: stop.signal }), 'enough')
    t.ok(Date.now() - tries[0].at < 1000)
    t.equal(tries.splice(0).length, 2)
  }
})

t.test(
  'while in doubt, it also outlasts a context route that is down, but not one that refuses',
  async t => {
    const shop = await till(t)
    const failAsks =
      (...asks) =>
      send => {
        shop.asking = ask => (asks.shift() ?? ask)()
        return lost(send)
      }
    shop.fates.push(failAsks(unsent, answered(429, { 'retry-after': '2' }), answered(503)))
    t.strictSame(await (await pay(shop.client())).json(), { run: 1 })
    t.ok(shop.tries[1].at - shop.tries[0].at > 2000)

    for (const [status, asks] of [
      [401, [answered(401)]],
      [0, Array(30).fill(unsent)]
    ]) {
      shop.fates.push(failAsks(...asks))
      t.match(await pay(shop.client({ withoutContext: 'send' })), {
        name: 'AshOutcomeError',
        cause: { name: 'AshContextError', status }
      })
    }
  }
)
