// The head of a flow shares the round trip that stores the link, so it costs a step no time.
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { build, contextFor, freezeClock, guarded } from '../../support/app.js'
import { subject } from '../idempotency/till.js'
import { openCheckout, PERIOD, take } from './checkout.js'

// Each count includes the finding of the step's context.
const TRIPS = {
  'an opening step with no key': 3,
  'a further step with no key': 5,
  'an opening step with a key': 5,
  'a further step with a key': 7,
  'the first step of a period': 5
}

/** `meter.trips` goes up by one for each round trip. */
async function countTrips(t, app, meter) {
  const tick = freezeClock(t)
  async function count(url, options) {
    const context = await contextFor(app, url, 'POST', { 'x-user': 'ann' })
    const before = meter.trips
    const response = await take(app, url, { context, ...options })
    t.equal(response.statusCode, 200)
    return Object.assign(response, { trips: meter.trips - before })
  }

  tick(PERIOD - 1)
  const cart = await count('/cart')
  const shipping = await count('/shipping', { after: cart })
  const keyedCart = await count('/cart', { key: 'cart' })
  const keyedShipping = await count('/shipping', { key: 'shipping', after: keyedCart })
  tick(1)
  const paid = await count('/pay', { after: shipping })

  const steps = [cart, shipping, keyedCart, keyedShipping, paid]
  return Object.fromEntries(Object.keys(TRIPS).map((name, at) => [name, steps[at].trips]))
}

t.test('a step waits for few round trips', async t => {
  const app = await openCheckout(t)
  const meter = { trips: 0 }
  let trip
  // The operations that are asked for in one turn of the event loop are answered together.
  app.beforeOperation = (name, key, expected) => {
    // No step waits for the note that its link is stored, as recovery/leases.test.js shows.
    if (name === 'swap' && expected.includes('linkUntil')) return
    return (trip ??= nextTurn().then(() => {
      trip = undefined
      meter.trips++
    }))
  }
  t.strictSame(await countTrips(t, app, meter), TRIPS)
})

t.test('where the store answers at once, so does a step with no key', async t => {
  const app = await build(t, { subject })
  const step = chain => guarded({ chain })
  const send = (request, reply) => {
    reply.send({})
    app.runs.push({ hasLeft: reply.raw.writableEnded })
  }
  app.post('/cart', step('start'), send).post('/pay', step(true), send)
  await take(app, '/pay', { after: await take(app, '/cart') })
  t.strictSame(app.runs, [{ hasLeft: true }, { hasLeft: true }])
})
