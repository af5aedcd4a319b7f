// What the context route says of a call, and what it clears up after a process that has died.
import t from 'tap'
import { contextFor, freezeClock, refused } from '../../support/app.js'
import { voidOf } from '../../support/plain-book.js'
import { STORES } from '../idempotency/till.js'
import { LEASE, timesOut } from '../recovery/shop.js'
import {
  askToResume,
  decline,
  dieWhen,
  GUEST,
  openCheckout,
  ownerOf,
  PERIOD,
  readyToPay,
  resumed,
  runsOf,
  stall,
  standingAt,
  take
} from './checkout.js'

const ANNS_CALL = { key: 'k', owner: ownerOf('ann') }
const GUESTS_CALL = { key: 'k' }
const DAY = 86_400

/** The last write before a handler starts is the first to hold the step's place in its flow. */
const beginsRun = (name, key, expected, next) =>
  name === 'swap' && key.startsWith('idem:') && next.includes('"flow"')
const addsLink = (name, key) => name === 'add' && key.startsWith('link:')

for (const [name, makeStore, skip] of STORES) {
  t.test(`on ${name}`, { skip }, async t => {
    async function begin(t, user) {
      const tick = freezeClock(t)
      const app = await openCheckout(t, { store: await makeStore(t) })
      const flow = await readyToPay(app, user)
      const ask = (call, options) => resumed(app, { secrets: flow.secrets, call }, options)
      const unpaid = pending => standingAt(flow.shipping, flow.id, 2, pending)
      return { tick, app, ask, unpaid, ...flow }
    }

    t.test('a call is free, then held while it runs, and then done', async t => {
      const { app, ask, unpaid, id, pay } = await begin(t)
      t.strictSame(await ask(ANNS_CALL), { flow: unpaid(false), call: 'free' })
      const wake = await stall(t, app, pay)
      t.strictSame(await ask(ANNS_CALL), { flow: unpaid(true), call: 'held' })
      const paid = await wake()
      t.strictSame(await ask(ANNS_CALL), { flow: standingAt(paid, id, 3), call: 'done' })
    })

    t.test('a declined call is free, and the next with its key is held if in doubt', async t => {
      const { app, ask, unpaid, pay } = await begin(t)
      app.nextRun(decline)
      refused(t, await pay(), 402)
      t.strictSame(await ask(ANNS_CALL), { flow: unpaid(false), call: 'free' })
      app.nextRun(timesOut)
      refused(t, await pay(), 500)
      t.strictSame(await ask(ANNS_CALL), { flow: unpaid(true), call: 'held' })
    })

    t.test('the link of a call that has died before it ran is given back', async t => {
      const { tick, app, ask, unpaid, pay } = await begin(t)
      await dieWhen(app, beginsRun, pay)
      t.strictSame(await ask(), { flow: unpaid(true) }, 'not while its lease lives')
      tick(LEASE)
      t.strictSame(await ask(), { flow: unpaid(false) })
      t.equal((await pay({ key: 'other' })).statusCode, 200)
      t.equal(runsOf(app, '/pay').length, 1)
    })

    t.test('the link of a call that has died in its handler stays claimed', async t => {
      const { tick, app, ask, unpaid, pay } = await begin(t)
      await dieWhen(app, () => runsOf(app, '/pay').length > 0, pay)
      tick(LEASE)
      t.strictSame(await ask(ANNS_CALL), { flow: unpaid(true), call: 'held' })
      refused(t, await pay({ key: 'other' }), 474)
    })

    t.test('the link that a call has died before storing is stored', async t => {
      const { app, ask, id, pay } = await begin(t)
      const paid = await dieWhen(app, addsLink, pay)
      t.has((await take(app, '/review', { after: paid })).json(), { reason: 'unknown' })
      t.strictSame(await ask(), { flow: standingAt(paid, id, 3) })
      t.equal((await take(app, '/review', { after: paid })).statusCode, 200)
    })
  })
}

t.test('a call whose key has expired is free', async t => {
  const tick = freezeClock(t)
  const app = await openCheckout(t)
  const { secrets, pay } = await readyToPay(app)
  await pay()
  tick(DAY - 1)
  t.strictSame(await resumed(app, { secrets, call: ANNS_CALL }), { flow: null, call: 'done' })
  tick(1)
  t.strictSame(await resumed(app, { secrets, call: ANNS_CALL }), { flow: null, call: 'free' })
})

t.test("another user's call is foreign, whether or not it was made", async t => {
  const app = await openCheckout(t)
  const { secrets, pay } = await readyToPay(app)
  await pay()
  for (const user of ['bob', GUEST]) {
    for (const call of [ANNS_CALL, { ...ANNS_CALL, key: 'unused' }]) {
      const context = (await askToResume(app, { secrets, call }, { user })).json()
      t.strictSame(context.resumed, { flow: null, call: 'foreign' })
      t.notMatch(context.context_id, /repeat/)
    }
  }
  const bobs = { key: 'k', owner: ownerOf('bob') }
  t.has(await resumed(app, { secrets, call: bobs }, { user: 'bob' }), { call: 'free' })
})

t.test("a guest's call", async t => {
  const app = await openCheckout(t)
  const user = GUEST
  const cart = await take(app, '/cart', { user, key: 'cart' })
  const shipping = await take(app, '/shipping', { user, key: 'shipping', after: cart })
  await take(app, '/pay', { user, key: 'k', after: shipping })
  const secrets = [cart.secret]
  const standingOf = async (question, options) => (await resumed(app, question, options)).call

  t.equal(await standingOf({ secrets, call: GUESTS_CALL }, { user }), 'done', 'is known to a guest')
  t.equal(await standingOf({ secrets, call: GUESTS_CALL }), 'done', 'passes to a user')
  t.equal(
    await standingOf({ secrets: (await readyToPay(app)).secrets, call: GUESTS_CALL }),
    'foreign',
    "does not pass without its flow's secret"
  )
  for (const key of ['cart', 'shipping', 'unused']) {
    t.equal(await standingOf({ secrets, call: { key } }), 'foreign', `does not pass: ${key}`)
  }
})

t.test("a guest's call that has no place in a flow yet does not pass to a user", async t => {
  const app = await openCheckout(t)
  const { secrets, pay } = await readyToPay(app, GUEST)
  await dieWhen(app, beginsRun, pay)
  t.has(await resumed(app, { secrets, call: GUESTS_CALL }, { user: GUEST }), { call: 'held' })
  t.has(await resumed(app, { secrets, call: GUESTS_CALL }), { call: 'foreign' })
})

t.test('a step with no key is pending while it runs', async t => {
  const app = await openCheckout(t)
  const { secrets, id, shipping, pay } = await readyToPay(app)
  const wake = await stall(t, app, () => pay({ key: undefined }))
  t.strictSame(await resumed(app, { secrets }), { flow: standingAt(shipping, id, 2, true) })
  await wake(decline)
  t.strictSame(await resumed(app, { secrets }), { flow: standingAt(shipping, id, 2, false) })
})

t.test('a step with no key whose claim fails gets 500, and leaves nothing pending', async t => {
  const app = await openCheckout(t)
  const { secrets, id, shipping, pay } = await readyToPay(app)
  // The claim lands, and its reply is lost.
  app.beforeOperation = (name, key, ...values) => {
    if (name !== 'swap' || !key.startsWith('link:')) return
    app.beforeOperation = undefined
    app.store.swap(key, ...values)
    return timesOut()
  }
  refused(t, await pay({ key: undefined }), 500)
  t.strictSame(await resumed(app, { secrets }), { flow: standingAt(shipping, id, 2, false) })
})

t.test('a link that expires while its claim is looked into stays pending', async t => {
  const tick = freezeClock(t)
  const app = await openCheckout(t)
  const { secrets, id, shipping, pay } = await readyToPay(app)
  app.nextRun(timesOut)
  await pay()
  app.beforeOperation = (name, key) => key.startsWith('idem:') && tick(PERIOD)
  t.strictSame(await resumed(app, { secrets }), { flow: standingAt(shipping, id, 2, true) })
})

t.test('a try is voided before anything is looked up', async t => {
  const app = await openCheckout(t)
  const { secrets, pay } = await readyToPay(app)
  const context = await contextFor(app, '/pay', 'POST', { 'x-user': 'ann' })
  let late
  app.beforeOperation = async (name, key) => {
    if (!key.startsWith('head:')) return
    app.beforeOperation = undefined
    late = await pay({ context })
  }
  const answer = await askToResume(app, { secrets, call: ANNS_CALL }, { void: voidOf(context) })
  t.has(answer.json(), { voided: 'unused', resumed: { call: 'free', flow: { step: 2 } } })
  refused(t, late, 452)
})

t.test('a flow is never said to be behind a call that is said to be done', async t => {
  const app = await openCheckout(t)
  const { secrets, id, pay } = await readyToPay(app)
  let paid
  app.beforeOperation = async (name, key) => {
    if (!key.startsWith('idem:')) return
    app.beforeOperation = undefined
    paid = await pay()
  }
  t.strictSame(await resumed(app, { secrets, call: ANNS_CALL }), {
    flow: standingAt(paid, id, 3),
    call: 'done'
  })
})
