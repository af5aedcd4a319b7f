import fc from 'fast-check'
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { verifyProof } from 'fastify-ash/core'
import {
  build,
  freezeClock,
  guarded,
  refused,
  slowStore,
  tally,
  withHeaders
} from '../../../support/app.js'
import { askFor, bookFrom, fromBook, times } from '../../../support/books.js'
import { pageOf } from '../../../support/plain-book.js'
import { sha256, sign } from '../../../support/plain.js'
import { holds, textOf } from '../../../support/property.js'

async function shop(t, options) {
  const app = await build(t, options)
  app
    .route({ method: ['POST', 'PUT'], url: '/pay', ...guarded(), handler: app.echo })
    .post('/refund', guarded(), app.echo)
  return app
}

t.test('issues a book in the wire format, and keeps its nonce out of the log', async t => {
  freezeClock(t, 1_700_000_000_500)
  const app = await shop(t, { contextTtlSeconds: 100 })
  const response = await askFor(app, { book: true })
  const book = response.json()
  const { book_id: id, nonce, routes, ...rest } = book
  t.equal(response.headers['cache-control'], 'no-store')
  t.match(`${id} ${nonce}`, /^ashb_[0-9a-f]{32} [0-9a-f]{64}$/)
  t.strictSame(rest, { size: 320, issued_at: 1_700_000_000, expires_at: 1_700_000_100 })
  t.equal(
    (await askFor(app, { book: true, routes: routes.tag })).json().routes,
    undefined,
    'a table is sent once'
  )
  t.strictSame((await askFor(app, { book: true, routes: 'older' })).json().routes, routes)
  for (const value of [false, 'true', 1])
    t.ok((await askFor(app, { book: value })).json().context_id)

  for (const status of [200, 452]) t.equal((await app.inject(fromBook(book, 0))).statusCode, status)
  t.notMatch(JSON.stringify(app.logs), nonce)
})

t.test("a book's proof is standard ASH", async t => {
  const app = await shop(t)
  const book = await bookFrom(app)
  const request = fromBook(book, 7)
  const { contextId, binding, timestamp } = (await app.inject(request)).json().ash
  t.equal(
    verifyProof(
      book.nonce,
      contextId,
      binding,
      String(timestamp),
      sha256('{"amount":5}'),
      request.headers['x-ash-proof']
    ),
    true
  )
})

t.test('each number works once, in any order and for any target', async t => {
  const store = memoryStore({ maxEntries: 1 })
  const app = await shop(t, { store })
  const book = await bookFrom(app)
  const numbers = times(book.size, at => (at * 37) % book.size)
  const sendAll = async url =>
    tally(await Promise.all(numbers.map(number => app.inject(fromBook(book, number, url(number))))))
  t.strictSame(await sendAll(number => `/pay?n=${number}`), { 200: 320 })
  t.strictSame(await sendAll(() => '/refund'), { 452: 320 })
  refused(t, await app.inject(fromBook(book, book.size)), 450)
})

t.test('the fingerprint pins one spelling of one target', async t => {
  const app = await shop(t)
  const book = await bookFrom(app)
  const request = fromBook(book, 0, '/pay?a=1&a=2')
  for (const change of [
    { url: '/refund?a=1&a=2' },
    { url: '/pay?a=2&a=1' },
    { url: '/p%61y?a=1&a=2' },
    { method: 'PUT' }
  ]) {
    t.match((await app.inject({ ...request, ...change })).json(), {
      http_status: 461,
      reason: 'target'
    })
  }
  const moved = withHeaders(
    { ...request, url: '/pay?a=2&a=1' },
    { 'x-ash-context-id': pageOf(book, 0, '/pay?a=2&a=1').context_id }
  )
  refused(t, await app.inject(moved), 460)
  refused(
    t,
    await app.inject(
      withHeaders(request, { 'x-ash-context-id': pageOf(book, 1, request.url).context_id })
    ),
    460
  )
  t.equal((await app.inject(request)).statusCode, 200, 'no refusal used the number up')
})

t.test('an id has one spelling', async t => {
  const app = await shop(t)
  const book = await bookFrom(app)
  const page = pageOf(book, 10, '/pay')
  const [id, , print] = page.context_id.split('.')
  const near = text =>
    fc.oneof(
      { arbitrary: fc.constant(text), weight: 6 },
      fc.constantFrom(
        text.toUpperCase(),
        text.slice(1),
        text.slice(0, -1),
        `${text}0`,
        `0${text}`,
        `${text}.`,
        ''
      )
    )
  const number = fc.oneof(
    textOf([...'0123e-x._bo', '10', '4294967306', 'NaN', 'Infinity'], 3),
    fc.integer({ min: -2, max: 330 }).map(String)
  )
  const used = new Set()
  await holds(t, 600, near(id), near('.'), number, near('.'), near(print), async (...parts) => {
    const spelt = parts.join('')
    // Signed by the holder, so that only the id can be at fault.
    const { statusCode } = await app.inject({
      method: 'POST',
      url: '/pay',
      headers: sign({ ...page, context_id: spelt })
    })
    const isCanonical =
      Number(new RegExp(`^${id}\\.(0|[1-9]\\d*)\\.${print}$`).exec(spelt)?.[1]) < book.size
    if (!isCanonical) return [450, 452, 461, 483].includes(statusCode)
    return used.has(spelt) ? statusCode === 452 : used.add(spelt) && statusCode === 200
  })
  t.ok(used.size > 10)
})

t.test(
  'a book lives contextTtlSeconds, and "used" outranks "stale" while the store knows it',
  async t => {
    const tick = freezeClock(t)
    const app = await shop(t, { contextTtlSeconds: 10, maxAgeSeconds: 1 })
    const book = await bookFrom(app)
    const statusOf = async (number, age = 0) =>
      (await app.inject(fromBook(book, number, '/pay', { ts: Date.now() / 1000 - age }))).statusCode
    tick(10)
    t.strictSame([await statusOf(0), await statusOf(0, 5), await statusOf(1, 5)], [200, 452, 482])
    tick(1)
    t.strictSame([await statusOf(0), await statusOf(1)], [452, 451])
    tick(60)
    t.strictSame([await statusOf(0), await statusOf(1)], [450, 450])
  }
)

t.test('a book serves one subject', async t => {
  const app = await shop(t, { subject: request => request.headers.authorization })
  const book = await bookFrom(app, { authorization: 'ann' })
  for (const headers of [{ authorization: 'bob' }, {}])
    t.match((await app.inject(fromBook(book, 0, '/pay', { headers }))).json(), {
      http_status: 461,
      reason: 'subject'
    })
  t.equal(
    (await app.inject(fromBook(book, 0, '/pay', { headers: { authorization: 'ann' } }))).json().ash
      .subject,
    'ann'
  )
})

t.test('books are off where the context route may judge each target', async t => {
  const hook = async () => {}
  const cases = [
    [{}, true],
    [{ books: false }, false],
    [{ contextRoute: { onRequest: hook, preHandler: [] } }, true],
    [{ books: true, contextRoute: { preHandler: hook } }, true],
    ...[
      { preValidation: hook },
      { preHandler: [hook] },
      { schema: { body: { type: 'object' } } }
    ].map(contextRoute => [{ contextRoute }, false])
  ]
  for (const [options, hasBooks] of cases)
    t.equal('book_id' in (await askFor(await shop(t, options), { book: true })).json(), hasBooks)
  await t.rejects(shop(t, { books: 'yes' }), /books/)
})

t.test('a store that will not take a book, or has damaged it, gives 500', async t => {
  refused(
    t,
    await askFor(await shop(t, { store: { ...slowStore(), add: () => false } }), { book: true }),
    500
  )

  const store = slowStore()
  let damage
  const app = await shop(t, { store: { ...store, get: async key => damage(await store.get(key)) } })
  const book = await bookFrom(app)
  for (damage of [
    () => '',
    value => `2${value.slice(1)}`,
    value => value.slice(0, -1),
    value => value.replace(/\|\d/, '|x'),
    value => value.replace('||', '0|'),
    value => value.replace('||', '|0'),
    value => `${value.slice(0, -1)}g`
  ]) {
    refused(t, await app.inject(fromBook(book, 0)), 500)
  }
})
