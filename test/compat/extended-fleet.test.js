// What the second release added, on a store that a server of that release shares with today's.
import { randomUUID } from 'node:crypto'
import t from 'tap'
import { contextFor, gate, JSON_TYPE, tally } from '../support/app.js'
import { askFor, bookFrom, fromBook, times } from '../support/books.js'
import { pageOf, voidOf } from '../support/plain-book.js'
import { sign } from '../support/plain.js'
import { secondRelease, today } from '../support/released.js'
import { decline, openExtendedShop, readAnswer, withKey } from './extended-shop.js'
import { ANN, post } from './shop.js'
import { SHARED_STORES } from './stores.js'

const ORDER = '/orders/1'

for (const store of SHARED_STORES) {
  t.test(`on ${store.name}`, { skip: secondRelease.skip || store.skip }, async t => {
    const release = await secondRelease.load()
    const storeFor = await store.start(t)

    /** A server, and as its `api` a client of the same version that does not wait for a key. */
    async function open(t, version) {
      const app = await openExtendedShop(t, version, { store: storeFor(t, version) })
      const connect = headers =>
        version.createClient({
          baseUrl: app.baseUrl,
          headers,
          retrySeconds: 0
        })
      return Object.assign(app, { api: connect(ANN), connect })
    }

    const DIRECTIONS = {
      "from the second release's server to today's": [release, today],
      "from today's server to the second release's": [today, release]
    }
    for (const [direction, [from, to]] of Object.entries(DIRECTIONS)) {
      t.test(direction, async t => {
        const openFleet = async t => ({ first: await open(t, from), second: await open(t, to) })
        testBooks(t, openFleet)
        testCalls(t, openFleet)
        testFlows(t, openFleet)
      })
    }
  })
}

function testBooks(t, openFleet) {
  t.test("each of a book's numbers works once, whichever server gets it", async t => {
    const { first, second } = await openFleet(t)
    const book = await bookFrom(first)
    const numbers = [0, 1, 4, 7, book.size - 1]
    for (const [at, number] of numbers.entries()) {
      const request = fromBook(book, number, ORDER)
      t.equal((await [second, first][at % 2].inject(request)).statusCode, 200, `number ${number}`)
      for (const server of [first, second]) t.equal((await server.inject(request)).statusCode, 452)
    }
  })

  t.test("of copies of a book's context that reach both servers at once, one runs", async t => {
    const { first, second } = await openFleet(t)
    const request = fromBook(await bookFrom(first), 0, ORDER)
    const responses = await Promise.all(times(20, at => [first, second][at % 2].inject(request)))
    t.strictSame(tally(responses), { 200: 1, 452: 19 })
  })

  t.test('a book serves only its own user', async t => {
    const { first, second } = await openFleet(t)
    const book = await bookFrom(first, ANN)
    const sendAs = headers => second.inject(fromBook(book, 0, ORDER, { headers }))
    t.equal((await sendAs({ authorization: 'bob' })).statusCode, 461)
    t.equal((await sendAs(ANN)).statusCode, 200)
  })

  // A client stops retrying a call in doubt when the owner changes.
  t.test('both servers name a user as the same owner', async t => {
    const { first, second } = await openFleet(t)
    const { owner } = await bookFrom(first, ANN)
    t.type(owner, 'string')
    t.equal((await bookFrom(second, ANN)).owner, owner)
  })

  const CONTEXTS = {
    'a single context': app => contextFor(app, ORDER),
    "a book's context": async app => pageOf(await bookFrom(app), 0, ORDER)
  }
  const orderWith = context => ({
    method: 'POST',
    url: ORDER,
    payload: '{}',
    headers: { ...JSON_TYPE, ...sign(context, '{}') }
  })
  const voidOn = async (app, context) => (await askFor(app, { void: voidOf(context) })).json()

  for (const [kind, issue] of Object.entries(CONTEXTS)) {
    t.test(`${kind} that the other server has voided no longer works`, async t => {
      const { first, second } = await openFleet(t)
      const context = await issue(first)
      t.has(await voidOn(second, context), { voided: 'unused' })
      t.equal((await first.inject(orderWith(context))).statusCode, 452)
    })

    t.test(`voiding ${kind} tells that the other server has used it`, async t => {
      const { first, second } = await openFleet(t)
      const context = await issue(first)
      t.equal((await first.inject(orderWith(context))).statusCode, 200)
      t.has(await voidOn(second, context), { voided: 'used' })
    })
  }
}

function testCalls(t, openFleet) {
  /** Has `first` run a call with a new key, whose handler ends as `beforeAnswer` says. */
  async function chargeOnFirst(t, beforeAnswer) {
    const fleet = await openFleet(t)
    const key = randomUUID()
    fleet.first.beforeAnswer = beforeAnswer
    return { ...fleet, key, response: await fleet.first.api.fetch('/charge', withKey(key)) }
  }

  const BODIES = { JSON: undefined, text: 'für Zoë', bytes: Buffer.from([0, 255, 13, 10]) }
  for (const [kind, body] of Object.entries(BODIES)) {
    t.test(`an answer of ${kind} is replayed by the other server`, async t => {
      const { second, key, response } = await chargeOnFirst(t, () => body)
      const replay = await second.api.fetch('/charge', withKey(key))
      t.equal(response.status, 201)
      t.equal(replay.headers.get('idempotent-replayed'), 'true')
      t.strictSame(await readAnswer(replay), await readAnswer(response))
      t.equal(second.runs.length, 0)
    })
  }

  t.test('a running call gets 409 on the other server, and later its answer', async t => {
    const { first, second } = await openFleet(t)
    const [started, mayEnd] = [gate(), gate()]
    first.beforeAnswer = () => {
      started.open()
      return mayEnd
    }
    const call = withKey(randomUUID())
    const running = first.api.fetch('/charge', call)
    await started
    const early = await second.api.fetch('/charge', call)
    mayEnd.open()
    t.equal(early.status, 409)
    t.equal(early.headers.get('x-ash-error'), 'ASH_CALL_IN_PROGRESS')

    const answer = await readAnswer(await running)
    t.strictSame(await readAnswer(await second.api.fetch('/charge', call)), answer)
    t.equal(second.runs.length, 0)
  })

  t.test('a declined call frees its key for the other server', async t => {
    const { first, second, key, response } = await chargeOnFirst(t, decline)
    t.equal(response.status, 402)
    const cheaper = withKey(key, { amount: 3 })
    const answer = await readAnswer(await second.api.fetch('/charge', cheaper))
    t.equal(answer.status, 201)
    t.strictSame(await readAnswer(await first.api.fetch('/charge', cheaper)), answer)
    t.equal(first.runs.length, 1)
  })

  t.test('a call that ended in doubt keeps its key on the other server', async t => {
    // The handler succeeds, but JSON has no BigInt, so its answer fails.
    const { second, key, response } = await chargeOnFirst(t, () => ({ total: 5n }))
    t.equal(response.headers.get('x-ash-outcome'), 'unknown')
    t.equal((await second.api.fetch('/charge', withKey(key))).status, 409)
    t.equal(second.runs.length, 0)
  })

  t.test('a call whose answer was too large to keep gets 410 on the other server', async t => {
    const { second, key, response } = await chargeOnFirst(t, () => 'x'.repeat(70_000))
    t.equal((await readAnswer(response)).status, 201)
    t.equal((await second.api.fetch('/charge', withKey(key))).status, 410)
    t.equal(second.runs.length, 0)
  })

  t.test('a key gets 422 for other content, and is new for another user', async t => {
    const { second, key } = await chargeOnFirst(t)
    t.equal((await second.api.fetch('/charge', withKey(key, { amount: 500 }))).status, 422)
    await second.connect({ authorization: 'bob' }).fetch('/charge', withKey(key))
    t.strictSame(
      second.runs.map(run => run.ash.subject),
      ['bob']
    )
  })
}

function testFlows(t, openFleet) {
  /** Takes one step from a saved place, as a page that has just loaded does. */
  async function step(api, path, saved, json = { amount: 5 }) {
    const flow = api.chain(saved)
    const response = await flow.fetch(path, post(json))
    return { answer: await readAnswer(response), saved: flow.save() }
  }

  t.test('idempotent steps alternate, and the other server replays them', async t => {
    const { first, second } = await openFleet(t)
    const cart = await step(first.api, '/cart')
    const shipping = await step(second.api, '/shipping', cart.saved)
    t.strictSame(await step(first.api, '/shipping', cart.saved), shipping)
    const paid = await step(first.api, '/pay', shipping.saved)
    t.strictSame(await step(second.api, '/pay', shipping.saved), paid)

    t.strictSame(
      first.runs.map(run => run.route),
      ['/cart', '/pay']
    )
    t.strictSame(
      second.runs.map(run => run.route),
      ['/shipping']
    )
    const { id } = first.runs[0].ash.chain
    t.has(first.runs[1].ash.chain, { id, step: 3, previous: 'POST /shipping' })
  })

  t.test('a step that was taken does not fork on the other server', async t => {
    const { first, second } = await openFleet(t)
    const cart = await step(first.api, '/cart')
    t.equal((await step(first.api, '/shipping', cart.saved)).answer.status, 201)
    t.equal((await step(second.api, '/shipping', cart.saved, { amount: 500 })).answer.status, 474)
    t.equal(second.runs.length, 0)
  })

  t.test('a declined step can be taken on the other server', async t => {
    const { first, second } = await openFleet(t)
    const cart = await step(second.api, '/cart')
    first.beforeAnswer = decline
    const declined = await step(first.api, '/shipping', cart.saved)
    t.equal(declined.answer.status, 402)
    t.equal((await step(second.api, '/shipping', declined.saved)).answer.status, 201)
  })

  t.test("a guest's flow goes on after signing in on the other server", async t => {
    const { first, second } = await openFleet(t)
    const cart = await step(first.connect({}), '/cart')
    t.equal((await step(second.api, '/shipping', cart.saved)).answer.status, 201)
    t.has(second.runs[0].ash, { subject: 'ann', chain: { step: 2 } })
  })
}
