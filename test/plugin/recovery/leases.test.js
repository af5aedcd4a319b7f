// The clock moves only when a test moves it, while the renewals' timers run in real time.
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { build, freezeClock, gate, refused, until } from '../../support/app.js'
import { ask, STORES } from '../idempotency/till.js'
import { errorWith } from '../outcomes/checkout.js'
import { atTheTill, down, fleet, LEASE, linesAt, stall, told } from './shop.js'

/** Longer than two renewals of a lease of one second. */
const TWO_RENEWALS_MS = 800
const isCallSwap = (name, key) => name === 'swap' && key.startsWith('idem:')

// A lease's timer does not keep a process alive, and these apps listen on no port.
const alive = setInterval(() => {}, 1000)
t.teardown(() => clearInterval(alive))

const stateOf = async app => (await app.ash.findCall({ subject: 'ann', key: 'k' }))?.state

/** A process with a lease of one second, whose handler has stalled. */
async function running(t, options) {
  const tick = freezeClock(t)
  const shop = fleet(t, { leaseSeconds: 1, ...options })
  const [app, other] = [await shop.open(), await shop.open()]
  const shopper = await atTheTill(app)
  return { tick, shop, app, other, shopper, run: await stall(t, app, shopper) }
}

t.test('leaseSeconds is a whole number, and 10 by default', async t => {
  for (const leaseSeconds of [0, 0.5, '10']) {
    await t.rejects(build(t, { leaseSeconds }), /"leaseSeconds" must be a whole number from 1/)
  }
  const { tick, other } = await running(t, { leaseSeconds: undefined })
  tick(9.999)
  t.equal(await stateOf(other), 'running')
  tick(0.001)
  t.equal(await stateOf(other), 'unknown')
})

for (const [name, makeStore, skip] of STORES) {
  t.test(`a slow handler keeps its lease, on ${name}`, { skip }, async t => {
    const { tick, shop, other, shopper, run } = await running(t, { store: await makeStore(t) })
    for (let times = 0; times < 2; times++) {
      tick(1)
      await until(async () => (await stateOf(other)) === 'running')
      refused(t, await shopper.pay(other), 409)
    }
    const paid = await run.wake()
    t.has(await shopper.pay(other), { statusCode: 200, body: paid.body })
    t.equal(shop.runs.length, 1)
  })
}

t.test('a quick call writes nothing for its lease, then or later', async t => {
  freezeClock(t)
  const app = await fleet(t).open({ leaseSeconds: 1, config: { chain: false } })
  const writes = []
  app.beforeOperation = (name, key) => key.startsWith('idem:') && writes.push(name)
  await ask(app, 'k')
  await sleep(TWO_RENEWALS_MS)
  t.strictSame(writes, ['add', 'swap'])
})

t.test('a quick step waits for seven round trips, the finding of its context included', async t => {
  const app = await fleet(t).open()
  const shopper = await atTheTill(app)
  let [trip, trips] = [undefined, 0]
  // The operations that are asked for together are answered together.
  app.beforeOperation = (name, key) => {
    if (name === 'add' && key.startsWith('ctx:')) return
    return (trip ??= sleep(20).then(() => {
      trip = undefined
      trips++
    }))
  }
  await shopper.pay(app)
  t.equal(trips, 7)
})

t.test('a renewal that fails, hangs or loses its reply is followed by the next', async t => {
  const hung = gate()
  t.teardown(() => hung.open())
  const FAULTS = [
    { beforeOperation: down },
    { beforeOperation: () => hung },
    { afterOperation: down }
  ]
  const { tick, app, other, shopper, run } = await running(t)
  for (const fault of FAULTS) {
    const [[hook, act]] = Object.entries(fault)
    const struck = gate()
    tick(0.1)
    app[hook] = () => {
      app[hook] = undefined
      struck.open()
      return act()
    }
    await struck
    tick(2)
    await until(async () => (await stateOf(other)) === 'running')
  }
  t.match(linesAt(app, 50)[0], { attemptId: run.attemptId, msg: /lease could not be renewed/ })
  const paid = await run.wake()
  hung.open()
  t.has(await shopper.pay(other), { body: paid.body, headers: { 'idempotent-replayed': 'true' } })
})

t.test('a renewal that is overtaken by the end does not bring the call back', async t => {
  for (const [status, state] of [
    [200, 'done'],
    [402, undefined]
  ]) {
    await t.test(`after ${status}`, async t => {
      const { app, other, run } = await running(t)
      const [held, released] = [gate(), gate()]
      app.beforeOperation = () => {
        app.beforeOperation = undefined
        held.open()
        return released
      }
      await held
      await run.wake((request, reply) => reply.code(status).send())
      released.open()
      await sleep(50)
      t.equal(await stateOf(other), state)
    })
  }
})

t.test('a run that has been taken over stops renewing', async t => {
  const { tick, app, other, shopper } = await running(t)
  const woken = gate()
  let swaps = 0
  app.beforeOperation = (...args) => woken.then(() => isCallSwap(...args) && swaps++)
  tick(1)
  await shopper.pay(other)
  woken.open()
  await until(() => swaps > 0)
  await sleep(100)
  const before = swaps
  await sleep(TWO_RENEWALS_MS)
  t.equal(swaps, before)
})

t.test('a running call is stored again if the store loses its data', async t => {
  const { tick, shop, other, shopper, run } = await running(t)
  shop.store = memoryStore()
  tick(5)
  await until(async () => (await stateOf(other)) === 'running')
  const paid = await run.wake()
  t.equal((await shopper.pay(other)).body, paid.body)
  t.equal(shop.runs.length, 1)
})

t.test('renewing does not give up the room that the memory store has set aside', async t => {
  const { tick, app, other, run } = await running(t, {
    store: memoryStore({ maxAnswerBytes: 150_000 })
  })
  tick(1)
  await until(async () => (await stateOf(other)) === 'running')
  refused(t, await (await atTheTill(other, 'bob')).pay(other), 500)
  await run.wake(() => 'x'.repeat(60_000))
  t.equal(await stateOf(app), 'done')
})

t.test('a handler does not start under a lease that has lapsed', async t => {
  const tick = freezeClock(t)
  const shop = fleet(t, { config: { chain: false } })
  const app = await shop.open()
  for (const [slowSwaps, status] of [
    [1, 200],
    [2, 409]
  ]) {
    let left = slowSwaps
    app.afterOperation = (result, name) => {
      if (name === 'swap' && left-- > 0) tick(LEASE)
      return result
    }
    t.equal((await ask(app, `key ${slowSwaps}`)).statusCode, status)
  }
  t.equal(shop.runs.length, 1)
  t.equal((await ask(app, 'key 2')).statusCode, 200)
})

t.test('after handlerTimeout', async t => {
  async function timedOut(t) {
    const tick = freezeClock(t)
    const shop = fleet(t, { leaseSeconds: 1, route: { handlerTimeout: 300 } })
    const app = await shop.open()
    const shopper = await atTheTill(app)
    const late = gate()
    const usual = app.pay
    app.pay = () => late.then(end => end())
    t.teardown(() => late.open(() => 'paid'))
    t.strictSame(told(await shopper.pay(app)), { status: 503, outcome: 'unknown' })
    app.pay = usual
    return { tick, shop, app, shopper, late }
  }

  t.test('the handler keeps its lease, and the call recovers once it has thrown', async t => {
    const { tick, shop, app, shopper, late } = await timedOut(t)
    tick(2)
    await until(async () => (await stateOf(app)) === 'running')
    refused(t, await shopper.pay(app), 409)
    late.open(() => Promise.reject(new Error('aborted')))
    await until(async () => (await stateOf(app)) === 'unknown')
    t.equal((await shopper.pay(app)).json().receipt, shop.runs[0].attemptId)
  })

  t.test('a late 4xx is a decline', async t => {
    const { app, shopper, late } = await timedOut(t)
    late.open(() => Promise.reject(errorWith({ statusCode: 402 })))
    await until(async () => (await stateOf(app)) === undefined)
    t.match((await shopper.pay(app)).json().receipt, /\.1$/)
  })

  t.test('a handler that never ends loses it after ten leases', async t => {
    const { tick, app, shopper } = await timedOut(t)
    tick(9.5)
    await until(async () => (await stateOf(app)) === 'running')
    tick(1)
    await sleep(TWO_RENEWALS_MS)
    t.equal((await shopper.pay(app)).statusCode, 200)
  })
})

t.test('a lease is renewed while close() waits, and no longer once it has given up', async t => {
  const { tick, app, other, shopper, run } = await running(t)
  const closed = app.close()
  tick(1)
  await until(async () => (await stateOf(other)) === 'running')
  await closed
  t.strictSame(linesAt(app, 50)[0].calls, [{ attemptId: run.attemptId, flowId: shopper.flowId }])
  await sleep(50)
  tick(1)
  await sleep(TWO_RENEWALS_MS)
  t.equal(await stateOf(other), 'unknown')
})
