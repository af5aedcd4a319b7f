// The context that comes with the news that a call holds its key.
import t from 'tap'
import { freezeClock, refused } from '../../support/app.js'
import { sha256 } from '../../support/plain.js'
import { STORES } from '../idempotency/till.js'
import { timesOut } from '../recovery/shop.js'
import {
  askToResume,
  decline,
  GUEST,
  openCheckout,
  ownerOf,
  readyToPay,
  resumed,
  runsOf,
  stall,
  take
} from './checkout.js'

const ANNS_CALL = { key: 'k', owner: ownerOf('ann') }
const GUESTS_CALL = { key: 'k' }
const NOTHING_TO_REPEAT = /serves only to repeat a call/

async function begin(t, user, options) {
  const app = await openCheckout(t, options)
  const flow = await readyToPay(app, user)
  const call = user === GUEST ? GUESTS_CALL : ANNS_CALL
  const toRepeat = async more =>
    (await askToResume(app, { secrets: flow.secrets, call }, more)).json()
  return { app, toRepeat, ...flow }
}

for (const [name, makeStore, skip] of STORES) {
  t.test(`on ${name}`, { skip }, async t => {
    t.test('it gets the answer of a done call, once', async t => {
      const { app, toRepeat, pay } = await begin(t, 'ann', { store: await makeStore(t) })
      const paid = await pay()
      const context = await toRepeat()
      t.has(await pay({ context }), {
        body: paid.body,
        headers: { 'idempotent-replayed': 'true', 'x-ash-link': paid.link }
      })
      refused(t, await pay({ context }), 452)
      t.equal(runsOf(app, '/pay').length, 1)
    })

    t.test('it does not start a call that has been declined since', async t => {
      const { app, toRepeat, pay } = await begin(t, 'ann', { store: await makeStore(t) })
      const wake = await stall(t, app, pay)
      const context = await toRepeat()
      await wake(decline)
      // A process that died with the key taken would leave a call that a recovery runs.
      const writes = []
      app.beforeOperation = (name, key) =>
        name !== 'get' && key.startsWith('idem:') && writes.push(name)
      refused(t, await pay({ context }), 409, NOTHING_TO_REPEAT)
      t.strictSame({ runs: runsOf(app, '/pay').length, writes }, { runs: 1, writes: [] })
      t.equal((await pay()).statusCode, 200, 'the key and the link are left free')
    })

    t.test('a user recovers the call that they made as a guest, as one attempt', async t => {
      const { app, toRepeat, secrets, pay } = await begin(t, GUEST, { store: await makeStore(t) })
      app.nextRun(timesOut)
      await pay()
      refused(t, await pay({ user: 'ann' }), 474)

      const recovered = await pay({ user: 'ann', context: await toRepeat() })
      const attemptId = runsOf(app, '/pay')[0].attemptId
      t.equal(recovered.statusCode, 200)
      t.has(runsOf(app, '/pay'), [{ subject: undefined }, { subject: 'ann', attemptId }])
      t.has(await resumed(app, { secrets, call: GUESTS_CALL }), {
        call: 'done',
        flow: { last: 'POST /pay', pending: false }
      })
      t.equal((await pay()).body, recovered.body, "the call is still the guest's")
      t.equal(runsOf(app, '/pay').length, 2)
    })
  })
}

t.test('its id names the call, and a free call gets an ordinary context', async t => {
  const { toRepeat, pay } = await begin(t, 'ann')
  const ordinary = await toRepeat()
  t.equal((await pay({ context: ordinary })).statusCode, 200)
  const hash = sha256(`${ownerOf('ann')}|k`)
  t.match((await toRepeat()).context_id, new RegExp(`^ash_repeat_${hash}_[0-9a-f]{32}$`))
})

t.test('it waits for a running call, and recovers one in doubt', async t => {
  const { app, toRepeat, pay } = await begin(t, 'ann')
  const wake = await stall(t, app, pay)
  refused(t, await pay({ context: await toRepeat() }), 409, /still running/)
  await wake(timesOut)
  const recovered = await pay({ context: await toRepeat() })
  t.equal(recovered.json().attemptId, runsOf(app, '/pay')[0].attemptId)
})

t.test('it does not start a call whose key has expired since', async t => {
  const tick = freezeClock(t)
  const app = await openCheckout(t)
  await take(app, '/cart', { key: 'k' })
  tick(86_399)
  const asked = await askToResume(app, { secrets: [], call: ANNS_CALL }, { path: '/cart' })
  tick(1)
  refused(t, await take(app, '/cart', { key: 'k', context: asked.json() }), 409, NOTHING_TO_REPEAT)
  t.equal(app.runs.length, 1)
})

t.test('it does not start a call where checks are only reported', async t => {
  const { app, toRepeat, pay } = await begin(t, 'ann', { enforce: false })
  const wake = await stall(t, app, pay)
  const context = await toRepeat()
  await wake(decline)
  refused(t, await pay({ context }), 409, NOTHING_TO_REPEAT)
  t.equal(runsOf(app, '/pay').length, 1)
})

t.test('it does not start a step that is sent with no key', async t => {
  const { app, toRepeat, pay } = await begin(t, 'ann')
  const wake = await stall(t, app, pay)
  const context = await toRepeat()
  await wake(decline)
  const { statusCode: status } = await pay({ context, key: undefined })
  t.strictSame({ status, runs: runsOf(app, '/pay').length }, { status: 409, runs: 1 })
})

t.test('it serves no other key, be that free or done', async t => {
  const { app, toRepeat, pay } = await begin(t, 'ann')
  await pay()
  const other = await readyToPay(app)
  refused(t, await other.pay({ key: 'l', context: await toRepeat() }), 409, NOTHING_TO_REPEAT)
  t.equal((await other.pay({ key: 'l' })).statusCode, 200)
  refused(t, await other.pay({ key: 'l', context: await toRepeat() }), 409, NOTHING_TO_REPEAT)
})

t.test('it serves no other request under its key, and no other user', async t => {
  const { app, toRepeat, pay } = await begin(t, GUEST)
  await pay()
  const changed = await pay({ user: 'ann', context: await toRepeat(), body: { amount: 9 } })
  t.has(changed.json(), { reason: 'followed', last: 'POST /pay' })
  refused(t, await pay({ user: 'bob', context: await toRepeat() }), 461)
  t.equal(runsOf(app, '/pay').length, 1)
})

t.test('its id cannot be changed to name another call', async t => {
  const { app, toRepeat, pay } = await begin(t, 'ann')
  await pay()
  const guest = await readyToPay(app, GUEST)
  await guest.pay()
  const context = await toRepeat()
  context.context_id = context.context_id.replace(/[0-9a-f]{64}/, sha256('|k'))
  refused(t, await guest.pay({ user: 'ann', context }), 450)
})

t.test("a user gets the answer to their guest's call, and to no other guest's", async t => {
  const { app, toRepeat, pay } = await begin(t, GUEST)
  const paid = await pay()
  t.equal((await pay({ user: 'ann', context: await toRepeat() })).body, paid.body)

  const other = await readyToPay(app, GUEST)
  await other.pay({ key: 'l' })
  const response = await other.pay({ user: 'ann', key: 'l', context: await toRepeat() })
  refused(t, response, 409, NOTHING_TO_REPEAT)
})

t.test("a guest's call is not repeated by a user on a route without fromGuest", async t => {
  const { app, toRepeat, cart, pay } = await begin(t, GUEST)
  const wake = await stall(t, app, pay)
  const context = await toRepeat({ path: '/shipping' })
  await wake(decline)
  // The key is free again, and the guest uses it for a step that no user may take over.
  const next = await take(app, '/cart', { user: GUEST })
  t.equal((await take(app, '/shipping', { user: GUEST, key: 'k', after: next })).statusCode, 200)
  for (const after of [next, cart]) {
    refused(t, await take(app, '/shipping', { key: 'k', after, context }), 409, NOTHING_TO_REPEAT)
  }
})
