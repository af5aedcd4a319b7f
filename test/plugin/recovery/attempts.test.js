import t from 'tap'
import ash, { memoryStore } from 'fastify-ash'
import { bare, freezeClock, guarded, refused } from '../../support/app.js'
import { ask, plainStore, STORES, subject, till } from '../idempotency/till.js'
import { errorWith } from '../outcomes/checkout.js'

/** `idOf(status, key, options)` makes a call whose handler ends so, and gives its attempt id. */
async function counter(t, options) {
  let seen
  const app = await till(t, {
    pay(request, reply) {
      seen = request.ash.attemptId
      return reply.code(Number(request.headers['x-status'])).send()
    },
    ...options
  })
  app.idOf = async (status, key = 'k', more = {}) => {
    seen = undefined
    await ask(app, key, { ...more, headers: { 'x-status': String(status), ...more.headers } })
    return seen
  }
  return app
}

t.test('an attempt id is short, plain, and gives neither the subject nor the key away', async t => {
  const { idOf } = await counter(t)
  const ids = [
    await idOf(200, 'order-1234', { user: 'ann@shop.test' }),
    await idOf(200, 'order-1234', { user: 'bob@shop.test' }),
    await idOf(200, 'order-1234', { user: '' }),
    await idOf(200, '~ '.repeat(127) + '!', { user: 'ann@shop.test' })
  ]
  t.equal(new Set(ids).size, 4)
  for (const id of ids) {
    t.match(id, /^[\w.-]{1,64}$/)
    t.notMatch(id, /order|shop/)
  }
})

t.test(
  'a first attempt has the same id on an empty store, and however its key is spelt',
  async t => {
    const [one, other] = [await counter(t), await counter(t)]
    t.equal(await one.idOf(200, 'k'), await other.idOf(200, '"k"'))
  }
)

for (const [name, makeStore, skip] of STORES) {
  t.test(`it changes after each 4xx and after no 5xx, on ${name}`, { skip }, async t => {
    const { idOf } = await counter(t, { store: await makeStore(t) })
    const ids = []
    for (const status of [500, 402, 503, 500, 400, 499, 201]) ids.push(await idOf(status))
    const distinct = [...new Set(ids)]
    t.strictSame(
      ids.map(id => distinct.indexOf(id)),
      [0, 0, 1, 1, 1, 2, 3]
    )
  })
}

t.test('a 4xx that is not from the handler leaves it as it is', async t => {
  const app = await counter(t)
  const first = await app.idOf(500)
  t.equal(await app.idOf(200, 'k', { after: { proof: 'ab'.repeat(32) } }), undefined)
  t.equal(await app.idOf(200), first)
})

t.test('nor does the 4xx of a hook that runs after the commit change it', async t => {
  const ids = []
  // The commit waits for no hook of a route that is declared before the plugin has loaded.
  const early = bare(t)
  early.register(ash, { subject })
  const preHandler = async request => {
    ids.push(request.ash.attemptId)
    throw errorWith({ statusCode: 401 })
  }
  early.post('/pay', guarded({ idempotent: true }, { preHandler }), async () => 'paid')
  for (let times = 0; times < 2; times++) {
    refused(t, await ask(early, 'k', { hints: { idempotent: true } }), 401)
  }
  t.strictSame({ tries: ids.length, ids: new Set(ids).size }, { tries: 2, ids: 1 })
})

t.test('a request with no key has none', async t => {
  const app = await till(t, { pay: async request => Object.keys(request.ash) })
  t.notOk((await ask(app, undefined)).json().includes('attemptId'))
})

t.test(
  'declines are counted past the life of the first, and a call outlasts the count',
  async t => {
    const tick = freezeClock(t)
    const app = await counter(t, { idempotencyTtlSeconds: 100, config: { recover: true } })
    await app.idOf(402)
    tick(90)
    await app.idOf(402)
    tick(99)
    const third = await app.idOf(500)
    t.match(third, /\.2$/)
    tick(20)
    t.equal(await app.idOf(402), third)
    t.match(await app.idOf(200), /\.3$/)
  }
)

t.test('after a decline too, a handler that outlives its entry has its answer kept', async t => {
  const tick = freezeClock(t)
  const app = await till(t, {
    idempotencyTtlSeconds: 60,
    async pay(request, reply) {
      if (app.charges.length === 1) return reply.code(402).send()
      tick(61)
      return 'paid'
    }
  })
  await ask(app, 'k')
  t.equal((await ask(app, 'k')).body, 'paid')
  t.has(await ask(app, 'k'), { body: 'paid', headers: { 'idempotent-replayed': 'true' } })
})

t.test('a decline is counted though the count expires, or is raised, meanwhile', async t => {
  for (const upset of [{ get: undefined }, { get: '1|0' }]) {
    let isArmed = false
    const store = plainStore((run, operation, key) => {
      if (!isArmed || !key.startsWith('attempt:') || !(operation in upset)) return run()
      isArmed = false
      return upset[operation]
    })
    const app = await till(t, {
      store,
      pay(request, reply) {
        isArmed = app.charges.length === 2
        return reply.code(402).send(request.ash.attemptId)
      }
    })
    for (const attempt of [0, 1, 2]) t.match((await ask(app, 'k')).body, RegExp(`\\.${attempt}$`))
  }
})

t.test('the key stays held until its decline has been counted', async t => {
  let isStuck = true
  const store = plainStore((run, operation, key) =>
    isStuck && key.startsWith('attempt:') && operation === 'add' ? false : run()
  )
  const app = await counter(t, { store })
  const first = await app.idOf(402)
  t.match(
    app.logs.find(line => line.level === 50),
    { attemptId: first, cause: /count a decline/ }
  )
  refused(t, await ask(app, 'k'), 500)
  isStuck = false
  t.match(await app.idOf(200), /\.1$/)
})

t.test('a corrupt count gives 500, and the handler does not run', async t => {
  const store = plainStore((run, operation, key) => (key.startsWith('attempt:') ? '2|x' : run()))
  const app = await till(t, { store })
  refused(t, await ask(app, 'k'), 500)
  t.match(app.logs.find(line => line.level === 50).cause, /corrupt/)
  t.strictSame(app.charges, [])
})

t.test('declines take no room from contexts, nor the room of an answer', async t => {
  const app = await counter(t, { store: memoryStore({ maxEntries: 2, maxAnswerBytes: 150_000 }) })
  for (let key = 0; key < 20; key++) await app.idOf(402, `key ${key}`)
  t.match(await app.idOf(200, 'key 0'), /\.1$/)
})

t.test('a key that was freed before its store had dropIf can be taken', async t => {
  const store = plainStore()
  const before = await counter(t, { store })
  await before.idOf(402)

  const dropped = new Set()
  const upgraded = {
    ...store,
    add: (key, value, ttlMs) =>
      dropped.delete(key) ? store.swap(key, '', value) : store.add(key, value, ttlMs),
    dropIf: async (key, expected) => (await store.swap(key, expected, '')) && !!dropped.add(key)
  }
  t.match(await (await counter(t, { store: upgraded })).idOf(200), /\.1$/)
})
