// A done step's link is stored after its record, so a repeat may have to store it.
import t from 'tap'
import { freezeClock, refused } from '../../support/app.js'
import { ask } from '../idempotency/till.js'
import { atTheTill, dieAt, down, fleet, LEASE, linesAt, linkOf } from './shop.js'

/** A payment that is done, by a process whose operations fail if `fails` says so. */
async function paidWhile(t, fails) {
  const tick = freezeClock(t)
  const shop = fleet(t)
  const app = await shop.open()
  const shopper = await atTheTill(app)
  app.beforeOperation = (...args) => fails(...args) && down()
  const paid = await shopper.pay(app)
  app.beforeOperation = undefined
  return { tick, shop, app, shopper, paid }
}
const addsLink = (name, key) => name === 'add' && key.startsWith('link:')
const notesLink = (name, key, expected) => name === 'swap' && expected.includes('linkUntil')

t.test('a link that the store has missed is stored by the next repeat', async t => {
  const { tick, app, shopper, paid } = await paidWhile(t, addsLink)
  t.match(linesAt(app, 50), [{ flowId: shopper.flowId, msg: /link could not be recorded/ }])
  refused(t, await shopper.goOn(app, paid), 474)
  tick(1740)
  t.equal((await shopper.pay(app)).body, paid.body)
  t.equal((await shopper.goOn(app, paid)).statusCode, 200)
})

t.test('it expires when it would have', async t => {
  const { tick, app, shopper, paid } = await paidWhile(t, addsLink)
  tick(1000)
  await shopper.pay(app)
  tick(800)
  refused(t, await shopper.goOn(app, paid), 474)
})

t.test('a repeat never opens a link again', async t => {
  const CASES = {
    'that has been followed': { fails: notesLink, seconds: 0, isGone: false },
    'that has expired since': { fails: notesLink, seconds: 1800, isGone: false },
    "that has expired by the store's clock alone": {
      fails: notesLink,
      seconds: 1741,
      isGone: true
    },
    'that the store has evicted': { fails: () => false, seconds: 0, isGone: true }
  }
  for (const [name, { fails, seconds, isGone }] of Object.entries(CASES)) {
    await t.test(name, async t => {
      const { tick, shop, app, shopper, paid } = await paidWhile(t, fails)
      t.equal((await shopper.goOn(app, paid)).statusCode, 200)
      const key = `link:${linkOf(paid)}`
      if (isGone) t.ok(shop.store.dropIf(key, shop.store.get(key)))
      tick(seconds)
      t.equal((await shopper.pay(app)).body, paid.body)
      refused(t, await shopper.goOn(app, paid), 474)
    })
  }
})

t.test('of two calls with different keys on one link, one runs', async t => {
  const shop = fleet(t)
  const app = await shop.open()
  const shopper = await atTheTill(app)
  const both = await Promise.all([shopper.pay(app), shopper.payOtherwise(app)])
  t.strictSame(both.map(each => each.statusCode).sort(), [200, 474])
  refused(t, await shopper.payOtherwise(app), 474)
  t.equal(shop.provider.charges, 1)
})

t.test('a claim of a link whose reply is lost is given back', async t => {
  const app = await fleet(t).open()
  const shopper = await atTheTill(app)
  app.afterOperation = (result, name, key) => {
    if (name !== 'swap' || !key.startsWith('link:')) return result
    app.afterOperation = undefined
    throw new Error('lost')
  }
  refused(t, await shopper.pay(app), 500)
  t.equal((await shopper.payOtherwise(app)).statusCode, 200)
})

t.test('a claim that lands after its try has been given up does not hold the link', async t => {
  for (const key of ['k', 'other', undefined]) {
    const shop = fleet(t)
    const app = await shop.open()
    const shopper = await atTheTill(app)
    let land
    app.beforeOperation = (name, ...args) => {
      if (name !== 'swap' || !args[0].startsWith('link:')) return
      app.beforeOperation = undefined
      land = () => shop.store.swap(...args)
      throw new Error('timed out')
    }
    refused(t, await shopper.pay(app), 500)
    t.ok(land())
    t.equal((await ask(app, key, { after: shopper.cart })).statusCode, 200, `with the key ${key}`)
  }
})

t.test('a try that had no link is not in doubt, though its lease lapses just now', async t => {
  const tick = freezeClock(t)
  const shop = fleet(t)
  const [mortal, app] = [await shop.open(), await shop.open()]
  const shopper = await atTheTill(app)
  // It issues the context, finds it, and takes the key.
  dieAt(mortal, 4)
  await shopper.pay(mortal)

  function lapseAfterTheLookUp() {
    tick(-LEASE)
    app.beforeOperation = (name, key) => {
      if (!key.startsWith('attempt:')) return
      app.beforeOperation = undefined
      tick(LEASE)
    }
  }
  tick(LEASE)
  lapseAfterTheLookUp()
  t.has(await app.ash.findCall({ subject: 'ann', key: 'k' }), { state: 'running' })
  lapseAfterTheLookUp()
  refused(t, await shopper.pay(app), 409)
  t.equal((await shopper.goOn(app, await shopper.pay(app))).json().id, shopper.flowId)
})
