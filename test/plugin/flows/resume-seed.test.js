// A page that has only had the replay of an opening step lacks the flow's secret. It shows the seed
// of that step's key instead.
import t from 'tap'
import { freezeClock } from '../../support/app.js'
import { sha256 } from '../../support/plain.js'
import { STORES } from '../idempotency/till.js'
import { flowIdOf, GUEST, openCheckout, resumed, standingAt, take } from './checkout.js'

const SEED = 'ab'.repeat(32)
const OTHER_SEED = 'cd'.repeat(32)
const keyOf = seed => sha256(`key|${seed}`).slice(0, 32)

async function begin(t, user, options) {
  const app = await openCheckout(t, options)
  const cart = await take(app, '/cart', { user, key: keyOf(SEED) })
  const replay = await take(app, '/cart', { user, key: keyOf(SEED) })
  const shipping = await take(app, '/shipping', { user, after: cart })
  const question = { secrets: [replay.secret], link: cart.link, seed: SEED }
  const flow = standingAt(shipping, flowIdOf(cart.secret), 2)
  return { app, cart, shipping, question, flow }
}

for (const [name, makeStore, skip] of STORES) {
  t.test(`the seed and a link resume a flow, on ${name}`, { skip }, async t => {
    const store = await makeStore(t)
    for (const user of ['ann', GUEST]) {
      const { app, question, flow } = await begin(t, user, { store })
      t.strictSame(await resumed(app, question, { user }), { flow })
      t.strictSame(await resumed(app, { ...question, seed: undefined }, { user }), {})
    }
  })
}

t.test('the seed may be in upper case', async t => {
  const { app, question, flow } = await begin(t, 'ann')
  t.strictSame(await resumed(app, { ...question, seed: SEED.toUpperCase() }), { flow })
})

t.test('no call is looked up for the seed if a secret fits', async t => {
  const { app, cart, question, flow } = await begin(t, 'ann')
  const calls = []
  app.beforeOperation = (name, key) => key.startsWith('idem:') && calls.push(key)
  t.strictSame(await resumed(app, { ...question, secrets: [cart.secret] }), { flow })
  t.strictSame(calls, [])
})

t.test('the seed does not serve without a live link of its flow', async t => {
  const { app, question } = await begin(t, 'ann')
  for (const link of [undefined, OTHER_SEED]) {
    t.strictSame(await resumed(app, { ...question, link }), { flow: null })
  }
})

t.test("the seed of a user's flow tells no one else anything", async t => {
  const { app, question } = await begin(t, 'ann')
  for (const user of ['bob', GUEST]) t.strictSame(await resumed(app, question, { user }), {})
})

t.test("a user resumes a guest's flow by its seed, where it may pass to them", async t => {
  const { app, shipping, question, flow } = await begin(t, GUEST)
  t.strictSame(await resumed(app, question), { flow })
  const paid = await take(app, '/pay', { user: GUEST, key: 'k', after: shipping })
  t.has(await resumed(app, { ...question, call: { key: 'k' } }), { call: 'done' })
  await take(app, '/review', { user: GUEST, after: paid })
  t.strictSame(await resumed(app, question), { flow: null })
})

t.test("a guest's flow is not resumed by one who has only read its requests", async t => {
  const user = GUEST
  const { app, shipping, question } = await begin(t, user)
  const key = keyOf(SEED)
  for (const seed of [key + key, key.padEnd(64, '0'), sha256(key), OTHER_SEED]) {
    t.strictSame(await resumed(app, { ...question, seed }, { user }), {}, 'with a guess')
  }

  const ownSeed = { ...question, seed: OTHER_SEED }
  await take(app, '/cart', { user, key: keyOf(OTHER_SEED) })
  t.strictSame(await resumed(app, ownSeed, { user }), {}, 'with the seed of their own flow')

  const seed = 'ef'.repeat(32)
  const step = await take(app, '/shipping', { user, key: keyOf(seed), after: shipping })
  t.equal(step.statusCode, 200)
  t.strictSame(await resumed(app, { ...question, seed }, { user }), {}, 'with that of a later step')
})

t.test('the seed does not lead into a flow that has used its expired key again', async t => {
  const tick = freezeClock(t)
  const user = GUEST
  const { app, question } = await begin(t, user, { idempotencyTtlSeconds: 600 })
  tick(600)
  t.equal((await take(app, '/cart', { user, key: keyOf(SEED) })).json().step, 1)
  t.strictSame(await resumed(app, question, { user }), {})
})
