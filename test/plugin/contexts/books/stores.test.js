import t from 'tap'
import { memoryStore, redisStore } from 'fastify-ash'
import {
  build,
  freezeClock,
  guarded,
  refused,
  slowStore,
  tally,
  until,
  withHeaders
} from '../../../support/app.js'
import { askFor, bookFrom, fromBook, times } from '../../../support/books.js'
import { noRedis } from '../../../support/needs.js'
import { ioredis, startRedis, startRelay } from '../../../support/redis.js'

async function shop(t, store, options) {
  const app = await build(t, { store, ...options }, { logger: false })
  return app.post('/pay', guarded(), app.echo)
}

/** Every number of a book, sent to both instances at once. */
async function raceAll(t, first, second) {
  const book = await bookFrom(first)
  const answers = await Promise.all(
    times(book.size, number =>
      Promise.all([first, second].map(app => app.inject(fromBook(book, number))))
    )
  )
  t.strictSame(
    [
      ...new Set(
        answers.map(pair =>
          pair
            .map(each => each.statusCode)
            .sort()
            .join()
        )
      )
    ],
    ['200,452']
  )
}

t.test('with three operations', async t => {
  // Answers come out of order, as they do over a pool of connections.
  let turn = 0
  const uneven = () =>
    slowStore(async () => {
      for (let waits = (turn++ * 7) % 5; waits > 0; waits--)
        await new Promise(resolve => setImmediate(resolve))
    })

  t.test('a whole book at once, over two instances, gets neither 452 nor 500', async t => {
    const store = uneven()
    const apps = [await shop(t, store), await shop(t, store)]
    const book = await bookFrom(apps[0])
    t.strictSame(
      tally(
        await Promise.all(
          times(book.size, async number => {
            for (let waits = number % 40; waits > 0; waits--)
              await new Promise(resolve => setImmediate(resolve))
            return apps[number % 2].inject(fromBook(book, number))
          })
        )
      ),
      { 200: 320 }
    )
  })

  t.test('of two copies, one runs', async t => {
    const store = uneven()
    const app = await shop(t, store)
    await raceAll(t, app, await shop(t, store))
    await raceAll(t, app, app)
  })

  t.test('a store that answers at once works too', async t => {
    const inner = memoryStore()
    const app = await shop(
      t,
      Object.fromEntries(
        ['add', 'get', 'swap'].map(name => [name, (...args) => inner[name](...args)])
      )
    )
    await raceAll(t, app, app)
  })

  t.test('a book that is lost before its swap gives 450, and is not made again', async t => {
    const store = slowStore()
    const [lost, added] = [new Set(), []]
    const app = await shop(t, {
      add: (...args) => added.push(args) && store.add(...args),
      get: key => (lost.has(key) ? undefined : store.get(key)),
      swap: key => !lost.add(key)
    })
    refused(t, await app.inject(fromBook(await bookFrom(app), 0)), 450)
    t.equal(added.length, 1)
  })

  t.test('a swap may give up on a conflict, but not for ever', async t => {
    const store = slowStore()
    let failures = 3
    const app = await shop(t, {
      ...store,
      swap: (...args) => failures-- <= 0 && store.swap(...args)
    })
    const book = await bookFrom(app)
    t.equal((await app.inject(fromBook(book, 0))).statusCode, 200)
    failures = 100
    refused(t, await app.inject(fromBook(book, 1)), 500)
  })

  t.test('a swap that hangs or fails holds up no other call', async t => {
    let fail
    const app = await shop(
      t,
      slowStore(
        name =>
          name === 'swap' &&
          !fail &&
          new Promise((resolve, reject) => {
            fail = reject
          })
      )
    )
    const book = await bookFrom(app)
    const hanging = Promise.resolve(app.inject(fromBook(book, 0)))
    await until(() => fail)
    t.equal((await app.inject(fromBook(book, 1))).statusCode, 200)
    fail(new Error('down'))
    refused(t, await hanging, 500)
  })
})

t.test('what an instance keeps of a remote book ends with the book', async t => {
  const tick = freezeClock(t)
  const inner = memoryStore()
  let reads = 0
  const store = Object.fromEntries(
    ['add', 'get', 'swap', 'claimBit'].map(name => [
      name,
      async (...args) => {
        reads += name === 'get'
        return inner[name](...args)
      }
    ])
  )
  const app = await shop(t, store)
  const readsFor = async (book, number) => {
    reads = 0
    await app.inject(fromBook(book, number))
    return reads
  }
  const book = await bookFrom(app)
  t.equal(await readsFor(book, 0), 0)
  tick(301)
  const next = await bookFrom(app)
  t.equal(await readsFor(next, 0), 0)
  tick(-301)
  t.equal(await readsFor(book, 1), 1)
})

t.test('on Redis', { skip: noRedis }, async t => {
  const redis = await startRedis(t)
  // A busy test machine must not turn these into tests of the time limit.
  const open = async (t, port = redis.port) => {
    const client = ioredis(t, { port })
    await client.ping()
    return shop(t, redisStore(client, { timeoutMs: 30_000 }))
  }

  t.test('a call costs one round trip, and two where an instance first meets the book', async t => {
    const relay = await startRelay(t, redis.port)
    const [issuer, other] = [await open(t, relay.port), await open(t, relay.port)]
    await Promise.all([issuer.ready(), other.ready()])
    const book = await bookFrom(issuer)
    const trips = []
    for (const [number, app] of [issuer, issuer, other, other, issuer].entries()) {
      relay.trips = 0
      t.equal((await app.inject(fromBook(book, number))).statusCode, 200)
      trips.push(relay.trips)
    }
    t.strictSame(trips, [1, 1, 2, 1, 1])
    t.match(await redis.admin.keys('*'), [/book:[0-9a-f]{32}$/])
    t.equal(await redis.admin.dbsize(), 1)
  })

  t.test(
    'a replay gets 452 from an instance that read the book before, whatever else is wrong with it',
    async t => {
      const [first, second] = [await open(t), await open(t)]
      const book = await bookFrom(second)
      const spoilers = [
        request => request,
        request => withHeaders(request, { 'x-ash-ts': '1' }),
        request => ({ ...request, payload: '{}' }),
        request => ({ ...request, payload: '{' }),
        request => ({ ...request, url: '/pay?a' })
      ]
      for (const [number, spoil] of spoilers.entries()) {
        t.equal((await first.inject(fromBook(book, number))).statusCode, 200)
        for (const app of [second, second, first])
          refused(t, await app.inject(spoil(fromBook(book, number))), 452)
      }
      refused(t, await second.inject(spoilers[1](fromBook(book, 9))), 482)
      t.equal(second.runs.length, 0)
    }
  )

  t.test('of two copies, one runs', async t => raceAll(t, await open(t), await open(t)))

  t.test('after FLUSHALL a book gives 450, and is not made again', async t => {
    const app = await open(t)
    const [book, other] = [await bookFrom(app), await bookFrom(app)]
    await app.inject(fromBook(book, 0))
    await redis.admin.flushall()
    for (const number of [1, 0, 2]) refused(t, await app.inject(fromBook(book, number)), 450)
    refused(t, await app.inject({ ...fromBook(other, 0), payload: '{}' }), 450)
    t.equal(await redis.admin.dbsize(), 0)
    t.equal((await askFor(app, { book: true })).statusCode, 200)
  })
})

t.test('refuses a corrupt book, or one of an unknown version, with 500', async t => {
  const store = memoryStore()
  const app = await shop(t, store)
  for (const spoil of [
    value => `2${value.slice(1)}`,
    value => `${value}0`,
    value => value.replace(/\|\d+\|/, '|soon|'),
    value => value.replace('||', '|0')
  ]) {
    const book = await bookFrom(app)
    const key = `book:${book.book_id.slice('ashb_'.length)}`
    t.ok(store.swap(key, store.get(key), spoil(store.get(key))))
    refused(t, await app.inject(fromBook(book, 0)), 500)
  }
  t.strictSame(app.runs, [])
})
