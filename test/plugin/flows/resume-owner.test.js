// Who is told where a flow stands.
import t from 'tap'
import { contextFor } from '../../support/app.js'
import { bookFrom } from '../../support/books.js'
import { pageOf, voidOf } from '../../support/plain-book.js'
import { sha256 } from '../../support/plain.js'
import { STORES } from '../idempotency/till.js'
import { flowIdOf, GUEST, openCheckout, readyToPay, resumed, standingAt, take } from './checkout.js'

const ANN = { 'x-user': 'ann' }
const WRONG = 'ab'.repeat(32)

for (const [name, makeStore, skip] of STORES) {
  t.test(`a flow's own subject resumes it, on ${name}`, { skip }, async t => {
    const app = await openCheckout(t, { store: await makeStore(t) })
    for (const user of ['ann', GUEST]) {
      const { secrets, id, shipping } = await readyToPay(app, user)
      t.strictSame(await resumed(app, { secrets }, { user }), {
        flow: standingAt(shipping, id, 2)
      })
    }
  })
}

t.test("a flow's id is the hash of the secret of the context that opened it", async t => {
  const app = await openCheckout(t)
  const book = await bookFrom(app, ANN)
  const OPENINGS = {
    'with no key': {},
    'with a key': { key: 'k' },
    'from a book': { key: 'l', context: { ...pageOf(book, 3, '/cart'), idempotent: true } }
  }
  for (const [name, options] of Object.entries(OPENINGS)) {
    const cart = await take(app, '/cart', options)
    const id = flowIdOf(cart.secret)
    t.equal(cart.json().id, id, name)
    t.strictSame(await resumed(app, { secrets: [cart.secret] }), { flow: standingAt(cart, id, 1) })
  }
})

t.test('the try that has run opens the flow, and its replay opens none', async t => {
  const app = await openCheckout(t)
  const first = await take(app, '/cart', { key: 'k' })
  const replay = await take(app, '/cart', { key: 'k' })
  t.strictSame(await resumed(app, { secrets: [replay.secret] }), { flow: null })
  t.strictSame(await resumed(app, { secrets: [replay.secret, first.secret] }), {
    flow: standingAt(first, flowIdOf(first.secret), 1)
  })
})

t.test('of two secrets that have a flow, the first counts', async t => {
  const app = await openCheckout(t)
  const [older, newer] = [await readyToPay(app), await readyToPay(app)]
  const secrets = [...newer.secrets, ...older.secrets]
  t.strictSame(await resumed(app, { secrets, link: older.shipping.link }), {
    flow: standingAt(newer.shipping, newer.id, 2)
  })
})

t.test("the secret of a user's flow tells no one else anything", async t => {
  const app = await openCheckout(t)
  const { secrets, shipping } = await readyToPay(app)
  for (const user of ['bob', GUEST]) {
    t.strictSame(await resumed(app, { secrets, link: shipping.link }, { user }), { flow: null })
  }
})

t.test("a user resumes a guest's flow only beside a step with fromGuest", async t => {
  const app = await openCheckout(t)
  const told = {}
  let [after, secrets] = []
  for (const url of ['/cart', '/shipping', '/pay', '/review']) {
    after = await take(app, url, { user: GUEST, after })
    secrets ??= [after.secret]
    const { flow } = await resumed(app, { secrets })
    told[url] = flow && flow.last
  }
  t.strictSame(told, {
    '/cart': null,
    '/shipping': 'POST /shipping',
    '/pay': 'POST /pay',
    '/review': null
  })
})

t.test("a guest's flow that has passed to a user is that user's alone", async t => {
  const app = await openCheckout(t)
  const { secrets, id, shipping, pay } = await readyToPay(app, GUEST)
  const paid = await pay({ user: 'ann' })
  const question = { secrets, link: shipping.link }
  t.strictSame(await resumed(app, question), { flow: standingAt(paid, id, 3) })
  for (const user of ['bob', GUEST]) {
    t.strictSame(await resumed(app, question, { user }), { flow: null })
  }
})

t.test('without its secret, even its own subject is not told of a flow', async t => {
  const app = await openCheckout(t)
  const { shipping } = await readyToPay(app)
  for (const secrets of [[], [WRONG], [shipping.secret]]) {
    t.strictSame(await resumed(app, { secrets }), { flow: null })
    t.strictSame(await resumed(app, { secrets, link: shipping.link }), {}, 'a link is no proof')
  }
  t.strictSame(await resumed(app, { secrets: [WRONG], link: WRONG }), { flow: null })
})

t.test("the secret of one flow does not show another flow's link", async t => {
  const app = await openCheckout(t)
  const others = await readyToPay(app, GUEST)
  const own = await take(app, '/cart', { user: GUEST })
  const question = { secrets: [own.secret], link: others.shipping.link }
  t.strictSame(await resumed(app, question, { user: GUEST }), {
    flow: standingAt(own, flowIdOf(own.secret), 1)
  })
})

t.test("nothing in a log of a guest's steps serves as the secret", async t => {
  const app = await openCheckout(t)
  const user = GUEST
  const context = await contextFor(app, '/cart')
  const cart = await take(app, '/cart', { user, context, key: 'ab'.repeat(32) })
  const shipping = await take(app, '/shipping', { user, after: cart, key: 'cd'.repeat(32) })

  const logged = [cart, shipping]
    .flatMap(({ request, headers }) => [request.headers, headers, voidOf(context)])
    .flatMap(Object.values)
    .concat(cart.json().id, JSON.stringify(app.logs).match(/[0-9a-f]{64}/g) ?? [])
    .map(String)
  const digests = logged.filter(text => /^[0-9a-f]{64}$/.test(text))
  t.ok(digests.includes(cart.proof) && digests.includes(cart.link), 'the log has the digests')

  const fitting = []
  for (const guess of new Set([...digests, ...logged.map(sha256), cart.secret])) {
    const { flow } = await resumed(app, { secrets: [guess] }, { user })
    if (flow !== null) fitting.push(guess)
  }
  t.strictSame(fitting, [cart.secret])
  t.notOk(logged.includes(cart.secret))
})

t.test('a flow whose opening request carried its nonce cannot be resumed', async t => {
  const app = await openCheckout(t)
  for (const key of [undefined, 'k']) {
    const context = await contextFor(app, '/cart', 'POST', ANN)
    const cart = await take(app, '/cart', {
      context,
      key,
      headers: { 'x-ash-nonce': context.nonce }
    })
    t.strictSame(await resumed(app, { secrets: [cart.secret] }), { flow: null })
    const shipping = await take(app, '/shipping', { after: cart })
    t.has(shipping.json(), { id: cart.json().id, step: 2 }, 'it goes on all the same')
  }
})
