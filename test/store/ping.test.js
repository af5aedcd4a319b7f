import t from 'tap'
import { memoryStore, redisStore } from 'fastify-ash'
import { ask, plainStore, STORES, till } from '../plugin/idempotency/till.js'
import { bare, build, contextFor } from '../support/app.js'
import { snippet } from '../support/docs.js'
import { noRedis } from '../support/needs.js'
import { startRedis } from '../support/redis.js'

for (const [name, open, skip] of STORES) {
  t.test(`resolves with ${name}, many times at once`, { skip }, async t => {
    const app = await build(t, { store: await open(t) })
    const pings = Array.from({ length: 20 }, () => app.ash.ping())
    t.strictSame(await Promise.all(pings), Array(20).fill(undefined))
  })
}

t.test('leaves nothing behind', async t => {
  const store = memoryStore()
  await (await build(t, { store })).ash.ping()
  t.strictSame([store.table.size, store.answers.size], [0, 0])
})

t.test('rejects when either limit of the memory store is reached, as Pay does', async t => {
  const entries = await till(t, { store: memoryStore({ maxEntries: 1 }) })
  await contextFor(entries, '/pay')
  await t.rejects(entries.ash.ping(), /maxEntries/)

  const store = memoryStore({ maxAnswerBytes: 150_000 })
  const answers = await till(t, { store, pay: async () => 'x'.repeat(60_000) })
  await answers.ash.ping()
  await ask(answers, 'first')
  t.equal((await ask(answers, 'second')).statusCode, 500)
  await t.rejects(answers.ash.ping(), /maxAnswerBytes/)
})

t.test('resolves while only guests are refused', async t => {
  const app = await till(t, { store: memoryStore({ maxEntries: 10 }) })
  for (let count = 0; count < 9; count++) await contextFor(app, '/pay')
  await t.rejects(contextFor(app, '/pay'))
  await t.resolves(app.ash.ping())
})

t.test('rejects if any operation fails or forgets, and quotes no foreign error', async t => {
  for (const broken of ['add', 'swap', 'get']) {
    const throwing = plainStore((run, name) => {
      if (name === broken) throw Object.assign(new Error('hunter2'), { code: 'EPIPE' })
      return run()
    })
    await t.rejects((await build(t, { store: throwing })).ash.ping(), {
      message: /^The store failed \(EPIPE\)\.$/
    })
    const forgetful = plainStore((run, name) => (name === broken ? undefined : run()))
    await t.rejects((await build(t, { store: forgetful })).ash.ping(), /did not keep/)
  }
  const clinging = { ...plainStore(), dropIf: () => false }
  await t.rejects((await build(t, { store: clinging })).ash.ping(), /did not keep/)
})

t.test('rejects for a Redis that answers PING but takes no payment', { skip: noRedis }, async t => {
  const { admin } = await startRedis(t)
  const pingWith = async options =>
    (await build(t, { store: redisStore(admin, options) })).ash.ping()
  await t.rejects(pingWith({ waitForReplicas: 1, timeoutMs: 200 }), /replicas/)
  await admin.config('SET', 'maxmemory', '1')
  t.equal(await admin.ping(), 'PONG')
  await t.rejects(pingWith({ timeoutMs: 30_000 }), { name: 'StoreError' })
})

t.test("the manual's health route follows the store", async t => {
  let isDown = false
  const store = plainStore(run => (isDown ? Promise.reject(new Error('down')) : run()))
  const fastify = bare(t)
  await fastify.register(import('fastify-ash'), { store, global: true })
  await snippet('docs/operations.md', 'ash.ping()')({ fastify })
  t.equal((await fastify.inject('/ready')).statusCode, 200)
  isDown = true
  t.equal((await fastify.inject('/ready')).statusCode, 503)
  t.match(fastify.logs.find(line => line.level === 50).msg, 'The store failed')
})
