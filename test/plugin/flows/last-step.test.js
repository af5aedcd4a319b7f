// What a 474 says of where its flow stands.
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { build, freezeClock, gate, guarded, refused } from '../../support/app.js'
import { STORES } from '../idempotency/till.js'
import { down, timesOut } from '../recovery/shop.js'
import { GUEST, openCheckout, PERIOD, readyToPay, runsOf, stall, take } from './checkout.js'

const KEYS = { 'with a key': 'stale', 'with no key': undefined }
const GONE_ON = /gone on without this page, and its last step was POST \/\w+\. Call flow\.resume/
const PENDING = /last step was POST \/\w+, and a further one is running.* Do not start again/

/** Checks the body and `x-ash-hint` alike, as an app may replace the body. */
function tells(t, response, advice, message) {
  refused(t, response, 474, message)
  const all = { reason: undefined, last: undefined, pending: undefined, ...advice }
  for (const text of [response.body, response.headers['x-ash-hint']]) {
    const { reason, last, pending } = JSON.parse(text)
    t.strictSame({ reason, last, pending }, all)
  }
}

for (const [kind, key] of Object.entries(KEYS)) {
  t.test(`a step ${kind}`, async t => {
    for (const [name, makeStore, skip] of STORES) {
      t.test(`is told of the newest step, on ${name}`, { skip }, async t => {
        const app = await openCheckout(t, { store: await makeStore(t) })
        const { shipping, pay } = await readyToPay(app)
        const stale = () => pay({ key })

        const moved = await take(app, '/shipping', { after: shipping })
        tells(t, await stale(), { reason: 'followed', last: 'POST /shipping' }, GONE_ON)
        const wake = await stall(t, app, () => pay({ after: moved }))
        const pending = { reason: 'followed', last: 'POST /shipping', pending: true }
        tells(t, await stale(), pending, PENDING)
        await wake()
        tells(t, await stale(), { reason: 'followed', last: 'POST /pay' }, GONE_ON)
        t.equal(runsOf(app, '/pay').length, 1)
      })
    }

    t.test('is told that the step on its own link is running, or in doubt', async t => {
      const pending = { reason: 'followed', last: 'POST /shipping', pending: true }
      const app = await openCheckout(t)
      const keyless = await readyToPay(app)
      await stall(t, app, () => keyless.pay({ key: undefined }))
      tells(t, await keyless.pay({ key }), pending, PENDING)

      const keyed = await readyToPay(app)
      app.nextRun(timesOut)
      await keyed.pay()
      tells(t, await keyed.pay({ key }), pending, PENDING)
    })

    t.test('that is out of order is told of the last step', async t => {
      const app = await openCheckout(t)
      const { cart, pay } = await readyToPay(app)
      const paid = await pay()
      const message = /last step was POST \/pay, .* straight after POST \/cart or POST \/shipping\./
      const wrong = await take(app, '/shipping', { key, after: paid })
      tells(t, wrong, { reason: 'wrong-step', last: 'POST /pay' }, message)
      // The route of a stale link is not the flow's last step.
      tells(t, await pay({ key, after: cart }), { reason: 'followed', last: 'POST /pay' })
    })

    t.test('that loses the race for its link', async t => {
      /** `win` runs between the loser's reading of the link and its claim. */
      async function lose(app, pay, win) {
        const [hasRead, mayClaim] = [gate(), gate()]
        app.beforeOperation = (name, operand) => {
          if (name !== 'swap' || !operand.startsWith('link:')) return
          app.beforeOperation = undefined
          hasRead.open()
          return mayClaim
        }
        const loser = pay({ key })
        await hasRead
        await win()
        mayClaim.open()
        return loser
      }

      t.test('to a step that is still running is told so', async t => {
        const app = await openCheckout(t)
        const { pay } = await readyToPay(app)
        const response = await lose(app, pay, () => stall(t, app, pay))
        tells(t, response, { reason: 'followed', last: 'POST /shipping', pending: true })
        t.equal(runsOf(app, '/pay').length, 1)
      })

      t.test('to a step that has ended is told of that step', async t => {
        const app = await openCheckout(t)
        const { pay } = await readyToPay(app)
        tells(t, await lose(app, pay, pay), { reason: 'followed', last: 'POST /pay' })
        t.equal(runsOf(app, '/pay').length, 1)
      })

      t.test("to another subject's step is told of no step", async t => {
        const app = await openCheckout(t)
        const { pay } = await readyToPay(app, GUEST)
        tells(t, await lose(app, pay, () => pay({ user: 'bob' })), { reason: 'followed' })
      })
    })

    t.test('of another subject is told of no step', async t => {
      const app = await openCheckout(t)
      const { cart, pay } = await readyToPay(app)
      const paid = await pay()
      for (const user of ['bob', GUEST]) {
        for (const after of [cart, paid]) {
          const response = await pay({ key, user, after })
          tells(t, response, { reason: 'subject' })
          t.notMatch(response.body, /POST \//)
        }
      }
    })

    t.test("on a guest's link, once the flow has passed to a user", async t => {
      const app = await openCheckout(t)
      const { pay } = await readyToPay(app, GUEST)
      await pay({ user: 'ann' })
      tells(t, await pay({ key, user: 'ann' }), { reason: 'followed', last: 'POST /pay' })
      for (const user of ['bob', GUEST]) {
        tells(t, await pay({ key, user }), { reason: 'followed' }, /has been followed already/)
      }
    })

    t.test('whose link has expired is told of no step', async t => {
      const tick = freezeClock(t)
      const { pay } = await readyToPay(await openCheckout(t))
      tick(PERIOD)
      tells(t, await pay({ key }), { reason: 'unknown' })
    })

    t.test('on a followed link does not run if the head cannot be read', async t => {
      const app = await openCheckout(t)
      const { pay } = await readyToPay(app)
      await pay()
      app.beforeOperation = (name, operand) => operand.startsWith('head:') && down()
      refused(t, await pay({ key }), 500)
      t.equal(runsOf(app, '/pay').length, 1)
    })
  })
}

t.test("a released server's claim of the newest link hides the last step", async t => {
  const app = await openCheckout(t)
  const { cart, shipping } = await readyToPay(app)
  const key = `link:${shipping.link}`
  app.store.swap(key, app.store.get(key), '1|claimed|ash_1')
  for (const after of [cart, shipping]) {
    tells(t, await take(app, '/shipping', { after }), { reason: 'followed' })
  }
})

t.test('an app with no subjects names the last step too', async t => {
  const store = memoryStore()
  const app = await build(t, { store })
  app.post('/cart', guarded({ chain: 'start' }), app.echo)
  app.post('/items/:id', guarded({ chain: true }), app.echo)
  const cart = await take(app, '/cart')
  await take(app, '/items/7', { after: cart })
  const stale = () => take(app, '/items/8', { after: cart })
  tells(t, await stale(), { reason: 'followed', last: 'POST /items/:id' })

  const key = `link:${cart.link}`
  store.swap(key, store.get(key), '1|claimed|ash_1')
  tells(t, await stale(), { reason: 'followed' }, /has been followed already/)
})
