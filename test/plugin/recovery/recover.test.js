import t from 'tap'
import ash, { memoryStore } from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import {
  bare,
  build,
  freezeClock,
  gate,
  guarded,
  listen,
  refused,
  tally
} from '../../support/app.js'
import { ask, signed, STORES, subject } from '../idempotency/till.js'
import { errorWith } from '../outcomes/checkout.js'
import { atTheTill, fleet, LEASE, linesAt, linkOf, stall, timesOut, told } from './shop.js'

const IN_DOUBT = { status: 500, outcome: 'unknown' }

/** A shop whose one payment has ended in doubt, and whose handler works from then on. */
async function inDoubt(t, options) {
  const shop = fleet(t, options)
  const app = await shop.open()
  const shopper = await atTheTill(app)
  const first = await (await stall(t, app, shopper)).wake(timesOut)
  return { shop, app, shopper, first }
}

t.test('recover needs idempotent, and is true, false or a function', async t => {
  async function start(config) {
    const app = await build(t, { subject })
    await app.post('/pay', guarded(config), app.echo).ready()
  }
  await t.rejects(start({ recover: true }), /POST \/pay: recover needs idempotent: true/)
  await t.rejects(start({ recover() {}, idempotent: false }), /recover needs idempotent: true/)
  await t.rejects(start({ recover: 'yes', idempotent: true }), /"recover" must be true, false or/)
  await t.resolves(start({ recover: false }))
})

for (const [name, makeStore, skip] of STORES) {
  t.test(`of twenty repeats one recovers, as the same call, on ${name}`, { skip }, async t => {
    const tick = freezeClock(t)
    const shop = fleet(t, { store: await makeStore(t) })
    const apps = [await shop.open(), await shop.open()]
    const shopper = await atTheTill(apps[0])
    await stall(t, apps[0], shopper)
    tick(LEASE - 0.001)
    refused(t, await shopper.pay(apps[1]), 409)
    tick(0.001)

    const othersAnswered = gate()
    for (const app of apps) app.pay = () => othersAnswered.then(() => 'paid')
    let answered = 0
    const repeats = Array.from({ length: 20 }, async (_, at) => {
      const response = await shopper.pay(apps[at % 2])
      if (++answered === 19 || shop.runs.length > 2) othersAnswered.open()
      return response
    })
    t.strictSame(tally(await Promise.all(repeats)), { 200: 1, 409: 19 })

    const [first, second] = shop.runs.map(({ attemptId, chain }) => ({ attemptId, chain }))
    t.strictSame(second, first)
    t.strictSame(first.chain, { id: shopper.flowId, step: 2, previous: 'POST /cart' })
  })
}

t.test('with no recover, a lapsed call gets 409, and the log names it', async t => {
  const tick = freezeClock(t)
  const shop = fleet(t, { config: { recover: undefined } })
  const app = await shop.open()
  const shopper = await atTheTill(app)
  const { attemptId } = await stall(t, app, shopper)
  const warnings = () => linesAt(app, 40).filter(line => /lease/.test(line.msg))
  refused(t, await shopper.pay(app), 409)
  t.strictSame(warnings(), [])

  tick(LEASE)
  refused(t, await shopper.pay(app), 409)
  t.equal(shop.runs.length, 1)
  const names = { attemptId, flowId: shopper.flowId }
  t.match(warnings(), { length: 1, 0: { ...names, route: 'POST /pay', msg: /lapsed/ } })
  t.match(linesAt(app, 40).at(-1), { ...names, code: 'ASH_CALL_IN_PROGRESS' })
})

t.test("the handler's own log lines, and its error, name the call", async t => {
  const { shop, app, shopper } = await inDoubt(t)
  const names = { attemptId: shop.runs[0].attemptId, flowId: shopper.flowId }
  t.match(linesAt(app, 50), [{ ...names, msg: 'timed out' }])
  t.match(linesAt(app, 40), [{ ...names, msg: /in doubt/ }])
  app.pay = async request => request.log.info('mine') ?? 'paid'
  await shopper.pay(app)
  t.has(
    app.logs.find(line => line.msg === 'mine'),
    names
  )
})

t.test("a function runs in the handler's place, with the route's serializer", async t => {
  const seen = []
  const { shop, app, shopper } = await inDoubt(t, {
    route: { schema: { response: { 201: { type: 'object', properties: { found: {} } } } } },
    config: {
      async recover(request, reply) {
        seen.push({ server: this, body: request.body, attemptId: request.ash.attemptId })
        return reply.code(201).header('location', '/orders/1').send({ found: true, hidden: 1 })
      }
    }
  })
  const recovered = await shopper.pay(app)
  const answer = { statusCode: 201, body: '{"found":true}', headers: { location: '/orders/1' } }
  t.has(recovered, answer)
  t.has(recovered.headers, { 'x-ash-step': '2', 'x-ash-link': linkOf(recovered) })
  t.has(await shopper.pay(app), answer)
  t.equal((await shopper.goOn(app, recovered)).json().id, shopper.flowId)

  t.strictSame({ runs: shop.runs.length, recoveries: seen.length }, { runs: 1, recoveries: 1 })
  t.equal(seen[0].server, app)
  t.has(seen[0], { body: { amount: 5 }, attemptId: shop.runs[0].attemptId })
})

t.test('a 4xx from a recovery frees the key and the link, for a new attempt', async t => {
  const recover = (request, reply) => reply.code(402).send()
  for (const next of ['pay', 'payOtherwise']) {
    const { shop, app, shopper } = await inDoubt(t, { config: { recover } })
    t.strictSame(told(await shopper.pay(app)), { status: 402, outcome: 'failed' })
    t.equal((await shopper[next](app)).statusCode, 200)
    t.not(shop.runs[1].attemptId, shop.runs[0].attemptId)
  }
})

const ENDINGS = {
  'a plain throw': { pay: timesOut, expected: IN_DOUBT },
  'a throw of what is no Error': { pay: () => Promise.reject('no'), expected: IN_DOUBT },
  'a 503': {
    pay: (request, reply) => reply.code(503).send(),
    expected: { status: 503, outcome: 'unknown' }
  },
  'a plain throw that the error handler makes a 400': {
    pay: timesOut,
    errorHandler: (error, request, reply) => reply.code(400).send(),
    expected: { status: 400, outcome: 'unknown' }
  },
  'a thrown 402 that the error handler makes a 500': {
    pay: () => Promise.reject(errorWith({ statusCode: 402 })),
    errorHandler: (error, request, reply) => reply.code(500).send(),
    expected: IN_DOUBT
  },
  'a thrown 402': {
    pay: () => Promise.reject(errorWith({ status: 402 })),
    expected: { status: 402, outcome: 'failed' }
  },
  'a plain throw after the handler has set 402': {
    pay: (request, reply) => reply.code(402) && timesOut(),
    expected: { status: 402, outcome: 'failed' }
  }
}
for (const [name, { pay, errorHandler, expected }] of Object.entries(ENDINGS)) {
  t.test(`${name} is ${expected.outcome}`, async t => {
    const app = await fleet(t).open({ route: { errorHandler } })
    const shopper = await atTheTill(app)
    t.strictSame(told(await (await stall(t, app, shopper)).wake(pay)), expected)
    const isHeld = expected.outcome === 'unknown'
    t.equal((await shopper.payOtherwise(app)).statusCode, isHeld ? 474 : 200)
  })
}

t.test('a step with no key is held by a 5xx too', async t => {
  const app = await fleet(t).open({ pay: timesOut })
  const { cart: after } = await atTheTill(app)
  t.strictSame(told(await ask(app, undefined, { after })), IN_DOUBT)
  refused(t, await ask(app, undefined, { after }), 474)
})

t.test('only the same request recovers, verified and past the hooks', async t => {
  const preHandler = async (request, reply) => request.headers['x-barred'] && reply.code(403).send()
  const { shop, app, shopper } = await inDoubt(t, { route: { preHandler } })
  const honest = await signed(app, 'k', { after: shopper.cart })
  refused(t, await app.inject({ ...honest, payload: '{"amount":6}' }), 460)
  refused(t, await shopper.pay(app, { body: { amount: 6 } }), 474)
  refused(t, await shopper.pay(app, { user: 'bob' }), 474)
  refused(t, await shopper.pay(app, { headers: { 'x-barred': '1' } }), 403)
  t.equal(shop.runs.length, 1)

  app.pay = timesOut
  t.strictSame(told(await app.inject(honest)), IN_DOUBT)
  refused(t, await app.inject(honest), 452)
  t.equal(shop.runs.length, 2)
})

t.test("a hook's 401 after the commit does not pass for the end of a call in doubt", async t => {
  const app = bare(t)
  app.register(ash, { subject })
  const ids = []
  const preHandler = async (request, reply) => request.headers['x-barred'] && reply.code(401).send()
  app.post('/pay', guarded({ idempotent: true, recover: true }, { preHandler }), request =>
    ids.push(request.ash.attemptId) === 1 ? timesOut() : 'paid'
  )
  const pay = headers => ask(app, 'k', { headers, hints: { idempotent: true } })
  await pay()
  t.strictSame(told(await pay({ 'x-barred': '1' })), { status: 401, outcome: 'unknown' })
  t.equal((await pay()).body, 'paid')
  t.equal(ids[1], ids[0])
})

t.test('a call recovers after the link before it has expired', async t => {
  const tick = freezeClock(t)
  const { app, shopper } = await inDoubt(t)
  tick(7200)
  const next = await shopper.goOn(app, await shopper.pay(app))
  t.strictSame(next.json(), { id: shopper.flowId, step: 3, previous: 'POST /pay' })
})

t.test('a client that has had a success which the store missed keeps its link', async t => {
  const tick = freezeClock(t)
  const app = await fleet(t).open()
  const shopper = await atTheTill(app)
  const run = await stall(t, app, shopper)
  app.beforeOperation = timesOut
  const paid = await run.wake()
  app.beforeOperation = undefined
  tick(LEASE)

  const recovered = await shopper.pay(app, { after: paid })
  t.has(recovered, { body: paid.body, headers: { 'x-ash-link': linkOf(paid) } })
  t.equal((await shopper.goOn(app, paid)).statusCode, 200)
})

t.test("a takeover that the store's client sends twice still recovers", async t => {
  const { shop, app, shopper } = await inDoubt(t)
  app.afterOperation = (result, name, key, ...rest) =>
    name === 'swap' && key.startsWith('idem:') ? shop.store.swap(key, ...rest) : result
  const paid = await shopper.pay(app)
  t.equal((await shopper.goOn(app, paid)).statusCode, 200)
})

t.test('a handler that was given no attempt id is not run again', async t => {
  const CASES = {
    'the first try has no link': { first: { after: undefined }, then: { after: undefined } },
    'its link is unknown': { first: { after: { proof: 'ab'.repeat(32) } } },
    'the repeat breaks strict': { first: {}, then: {}, isStrict: true }
  }
  for (const [name, { first, then = first, isStrict }] of Object.entries(CASES)) {
    const shop = fleet(t, { enforce: false, pay: timesOut })
    const [app, other] = [await shop.open(), await shop.open({ strict: isStrict })]
    const shopper = await atTheTill(app)
    await shopper.pay(app, first)
    const { statusCode: status } = await shopper.pay(other, then)
    t.strictSame({ status, runs: shop.runs.length }, { status: 409, runs: 1 }, name)
  }
})

t.test('the memory store has room for the answer before a recovery runs', async t => {
  const { shop, app, shopper } = await inDoubt(t, {
    store: memoryStore({ maxAnswerBytes: 150_000 })
  })
  const other = await stall(t, app, await atTheTill(app, 'bob'))
  refused(t, await shopper.pay(app), 500)
  t.equal(shop.runs.length, 2)
  await other.wake()
  t.equal((await shopper.pay(app)).statusCode, 200)
})

t.test('the client', async t => {
  async function checkout(t, endings, options, config) {
    const shop = fleet(t, { config })
    const app = await shop.open({ pay: (...args) => endings[shop.runs.length - 1](...args) })
    const api = createClient({
      baseUrl: await listen(app),
      headers: { 'x-user': 'ann' },
      ...options
    })
    const flow = api.chain()
    const post = path => flow.fetch(path, { method: 'POST', json: {} })
    await post('/cart')
    const { status, headers } = await post('/pay')
    const found = { status, outcome: headers.get('x-ash-outcome'), runs: shop.runs.length }
    return { found, post }
  }
  const answers =
    (status, headers = {}) =>
    (request, reply) =>
      reply.code(status).headers(headers).send()

  t.test('repeats by itself after each 5xx, and its flow goes on', async t => {
    const { found, post } = await checkout(t, [timesOut, answers(501), answers(201)])
    t.strictSame(found, { status: 201, outcome: null, runs: 3 })
    t.equal((await post('/receipt')).status, 200)
  })

  t.test('stops at a decline', async t => {
    const { found } = await checkout(t, [timesOut, answers(402)])
    t.strictSame(found, { status: 402, outcome: 'failed', runs: 2 })
  })

  t.test('gives up when its time is over', async t => {
    const { found } = await checkout(t, [timesOut], { retrySeconds: 0 })
    t.strictSame(found, { ...IN_DOUBT, runs: 1 })
  })

  t.test('gives its caller an answer below 400 that declares doubt', async t => {
    const { found, post } = await checkout(t, [
      answers(202, { 'x-ash-outcome': 'unknown' }),
      answers(201)
    ])
    t.strictSame(found, { status: 202, outcome: 'unknown', runs: 1 })
    t.equal((await post('/pay')).status, 201)
  })

  t.test('does not repeat on a route that does not recover', async t => {
    const { found } = await checkout(t, [timesOut], {}, { recover: false })
    t.strictSame(found, { status: 500, outcome: 'failed', runs: 1 })
  })
})
