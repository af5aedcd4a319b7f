// The entry that points to a flow's newest link.
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { freezeClock, refused } from '../../support/app.js'
import { STORES } from '../idempotency/till.js'
import { down, linesAt } from '../recovery/shop.js'
import {
  askToResume,
  dieWhen,
  flowIdOf,
  openCheckout,
  PERIOD,
  readyToPay,
  resumed,
  standingAt,
  take
} from './checkout.js'

const isHead = key => key.startsWith('head:')
const headKey = id => `head:${id}:${Math.floor(Date.now() / (PERIOD * 1000))}`
const headAt = ({ link }, step) => `1|${step}|${link}`

/** Takes a step while the store fails for heads alone. */
async function withoutHead(app, send) {
  app.beforeOperation = (name, key) => isHead(key) && down()
  const response = await send()
  app.beforeOperation = undefined
  return response
}

for (const [name, makeStore, skip] of STORES) {
  t.test(`on ${name}`, { skip }, async t => {
    const store = await makeStore(t)

    t.test('it follows steps with and without keys, within and across periods', async t => {
      const tick = freezeClock(t)
      const app = await openCheckout(t, { store })
      let after = await take(app, '/cart')
      const [secrets, id] = [[after.secret], flowIdOf(after.secret)]
      for (let step = 2; step <= 8; step++) {
        tick(PERIOD * 0.4)
        after = await take(app, '/shipping', { after, key: step % 2 ? `${step}` : undefined })
        t.strictSame(await resumed(app, { secrets }), { flow: standingAt(after, id, step) })
      }
    })

    t.test('it catches up with the step after one that it has missed', async t => {
      freezeClock(t)
      const app = await openCheckout(t, { store })
      const { secrets, id, shipping } = await readyToPay(app)
      const missed = await withoutHead(app, () => take(app, '/shipping', { after: shipping }))
      const paid = await take(app, '/pay', { after: missed })
      t.strictSame(await resumed(app, { secrets }), { flow: standingAt(paid, id, 4) })
    })
  })
}

t.test("it outlasts a link from its period's first moment, and from its last", async t => {
  const tick = freezeClock(t)
  const app = await openCheckout(t)
  const early = await take(app, '/cart')
  const id = flowIdOf(early.secret)
  tick(PERIOD - 0.001)
  t.strictSame(await resumed(app, { secrets: [early.secret] }), { flow: standingAt(early, id, 1) })

  const late = await take(app, '/shipping', { after: early })
  tick(PERIOD - 0.001)
  t.strictSame(await resumed(app, { secrets: [early.secret] }), { flow: standingAt(late, id, 2) })
  tick(0.001)
  t.strictSame(await resumed(app, { secrets: [early.secret] }), { flow: null })
})

t.test('a tab whose own link has expired finds the flow that another has kept alive', async t => {
  const tick = freezeClock(t)
  const app = await openCheckout(t)
  const { secrets, id, shipping, pay } = await readyToPay(app)
  let after = shipping
  for (let times = 0; times < 4; times++) {
    tick(PERIOD - 1)
    after = await take(app, '/shipping', { after })
  }
  t.has((await pay()).json(), { reason: 'unknown' })
  t.strictSame(await resumed(app, { secrets, link: shipping.link }), {
    flow: standingAt(after, id, 6)
  })
})

t.test('a server whose clock is behind finds the head of the next period', async t => {
  const tick = freezeClock(t)
  const app = await openCheckout(t)
  tick(-1)
  const { secrets, id, pay } = await readyToPay(app)
  tick(1)
  const paid = await pay()
  tick(-1)
  t.strictSame(await resumed(app, { secrets }), { flow: standingAt(paid, id, 3) })
})

t.test("where it has missed a step, the asker's own link counts", async t => {
  const app = await openCheckout(t)
  const { secrets, id, shipping, pay } = await readyToPay(app)
  const paid = await withoutHead(app, () => pay({ key: undefined }))
  t.equal(paid.statusCode, 200)
  t.match(linesAt(app, 50), [{ msg: /could not be recorded/ }])
  t.strictSame(await resumed(app, { secrets, link: paid.link }), { flow: standingAt(paid, id, 3) })
  t.strictSame(
    await resumed(app, { secrets, link: shipping.link }),
    { flow: standingAt(shipping, id, 2, true) },
    'a stale tab is not told to go on'
  )
})

t.test("with no head at all, the asker's own link counts", async t => {
  const app = await openCheckout(t)
  const cart = await withoutHead(app, () => take(app, '/cart'))
  t.strictSame(await resumed(app, { secrets: [cart.secret], link: cart.link }), {
    flow: standingAt(cart, flowIdOf(cart.secret), 1)
  })
})

t.test('a step with a key that it has missed is found by whoever asks next', async t => {
  const app = await openCheckout(t)
  const { secrets, id, pay } = await readyToPay(app)
  const paid = await withoutHead(app, pay)
  t.strictSame(await resumed(app, { secrets }), { flow: standingAt(paid, id, 3) })
})

t.test('if the store takes the head and misses its link', async t => {
  // A full store refuses a new entry, and still swaps one. So may a Cluster that lacks a node.
  async function withoutLink(app, send) {
    app.beforeOperation = (name, key) => name === 'add' && key.startsWith('link:') && down()
    const response = await send()
    app.beforeOperation = undefined
    return response
  }

  t.test('a step with a key is found from any tab', async t => {
    const app = await openCheckout(t)
    for (const tab of ['shipping', 'cart', 'none']) {
      const { secrets, id, pay, ...links } = await readyToPay(app)
      const paid = await withoutLink(app, () => pay({ key: tab }))
      t.strictSame(
        await resumed(app, { secrets, link: links[tab]?.link }),
        { flow: standingAt(paid, id, 3) },
        `with the link: ${tab}`
      )
    }
  })

  t.test('so is the first step of a period', async t => {
    const tick = freezeClock(t)
    const app = await openCheckout(t)
    tick(-1)
    const { secrets, id, pay } = await readyToPay(app)
    tick(1)
    const paid = await withoutLink(app, pay)
    t.strictSame(await resumed(app, { secrets }), { flow: standingAt(paid, id, 3) })
  })

  t.test('so is a step with which the head has had to catch up', async t => {
    freezeClock(t)
    const app = await openCheckout(t)
    const { secrets, id, shipping, pay } = await readyToPay(app)
    const after = await withoutHead(app, () => take(app, '/shipping', { after: shipping }))
    const paid = await withoutLink(app, () => pay({ after }))
    t.strictSame(await resumed(app, { secrets }), { flow: standingAt(paid, id, 4) })
  })

  t.test('a step with no key stays pending', async t => {
    const app = await openCheckout(t)
    const { secrets, id, shipping, pay } = await readyToPay(app)
    await withoutLink(app, () => pay({ key: undefined }))
    t.match(linesAt(app, 50), [{ msg: /could not be recorded/ }])
    t.strictSame(await resumed(app, { secrets }), { flow: standingAt(shipping, id, 2, true) })
  })

  t.test('an opening step with no key has left no flow', async t => {
    const app = await openCheckout(t)
    const cart = await withoutLink(app, () => take(app, '/cart'))
    t.strictSame(await resumed(app, { secrets: [cart.secret] }), { flow: null })
  })
})

t.test('if the store has evicted the newest link, an older one is not said to be open', async t => {
  const app = await openCheckout(t)
  const { secrets, id, shipping, pay } = await readyToPay(app)
  const key = `link:${(await pay({ key: undefined })).link}`
  app.store.dropIf(key, app.store.get(key))
  t.strictSame(await resumed(app, { secrets, link: shipping.link }), {
    flow: standingAt(shipping, id, 2, true)
  })
})

t.test('a late repeat of an earlier step does not take it back', async t => {
  for (const seconds of [0, PERIOD / 2]) {
    await t.test(`after ${seconds} seconds`, async t => {
      const tick = freezeClock(t)
      const app = await openCheckout(t)
      tick(PERIOD / 2)
      const { secrets, id, pay } = await readyToPay(app)
      // Without the note that its link is stored, each repeat stores that link and moves the head.
      const notesLink = (name, key, expected) => name === 'swap' && expected.includes('linkUntil')
      const paid = await dieWhen(app, notesLink, pay)
      const review = await take(app, '/review', { after: paid })

      tick(seconds)
      const writes = []
      app.beforeOperation = (name, key) => isHead(key) && writes.push(name)
      t.equal((await pay()).body, paid.body)
      t.ok(writes.includes('add'), 'the repeat has tried to move it')
      t.strictSame(await resumed(app, { secrets }), { flow: standingAt(review, id, 4) })
    })
  }
})

t.test('catching up', async t => {
  /** Takes the fourth step of a flow whose head is at the first. `meddle` runs before each write. */
  async function catchUp(t, meddle) {
    freezeClock(t)
    const store = memoryStore()
    const app = await openCheckout(t, { store })
    const { id, cart, shipping, pay } = await readyToPay(app)
    const paid = await pay()
    const key = headKey(id)
    store.swap(key, headAt(paid, 3), headAt(cart, 1))

    let swaps = 0
    app.beforeOperation = (name, operand, expected) => {
      if (name === 'swap' && operand === key && swaps++ > 0) meddle(store, key, expected, shipping)
    }
    const review = await take(app, '/review', { after: paid })
    return { review, shipping, swaps, head: store.get(key), errors: linesAt(app, 50) }
  }

  t.test('tries again if an earlier step moves it in between', async t => {
    const { review, head } = await catchUp(t, (store, key, expected, shipping) =>
      store.swap(key, expected, headAt(shipping, 2))
    )
    t.equal(head, headAt(review, 4))
  })

  t.test('gives way to a later step', async t => {
    const { shipping, head } = await catchUp(t, (store, key, expected, shipping) =>
      store.swap(key, expected, headAt(shipping, 5))
    )
    t.equal(head, headAt(shipping, 5))
  })

  t.test('ends if the head is gone', async t => {
    const { review, errors } = await catchUp(t, (store, key, expected) =>
      store.dropIf(key, expected)
    )
    t.strictSame({ status: review.statusCode, errors }, { status: 200, errors: [] })
  })

  t.test('gives up after three rounds', async t => {
    let round = 0
    const { review, swaps } = await catchUp(t, (store, key, expected) =>
      store.swap(key, expected, `1|1|${String(round++).padStart(64, '0')}`)
    )
    t.strictSame({ status: review.statusCode, swaps }, { status: 200, swaps: 1 + 3 })
  })
})

t.test('a corrupt head fails a question, and no step', async t => {
  freezeClock(t)
  const link = 'ab'.repeat(32)
  for (const value of ['', `2|2|${link}`, `1|0|${link}`, `1|x|${link}`, `1|2|${link}0`, '1|2|']) {
    const app = await openCheckout(t)
    const { secrets, id, shipping, pay } = await readyToPay(app)
    app.store.swap(headKey(id), headAt(shipping, 2), value)

    refused(t, await askToResume(app, { secrets }), 500)
    t.match(JSON.stringify(linesAt(app, 50)), /corrupt/)
    const review = await take(app, '/review', { after: await pay() })
    t.has(review.json(), { id, step: 4 }, JSON.stringify(value))
  }
})

t.test('a store fault at any point of a question gives 500, and never "no flow"', async t => {
  const app = await openCheckout(t)
  const { secrets, cart, pay } = await readyToPay(app)
  app.nextRun(down)
  await pay()
  const question = { secrets, link: cart.link }

  let total = 0
  app.beforeOperation = () => total++
  t.has(await resumed(app, question), { flow: { step: 2, pending: true } })
  for (let at = 1; at <= total; at++) {
    let operations = 0
    app.beforeOperation = () => ++operations === at && down()
    t.equal((await askToResume(app, question)).statusCode, 500, `at operation ${at}`)
  }
})
