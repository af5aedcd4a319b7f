import { mock } from 'node:test'
import fastifyRedis from '@fastify/redis'
import t from 'tap'
import { Pool } from 'undici'
import ash, { redisStore } from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { envelope } from 'fastify-ash/envelope'
import { openStore } from '../../dist/guard/store-option.js'
import {
  bare,
  build,
  call,
  guarded,
  JSON_TYPE,
  prepare,
  refused,
  tally,
  until
} from '../support/app.js'
import { noRedis as skip } from '../support/needs.js'
import { sign } from '../support/plain.js'
import { serve } from '../support/processes.js'
import {
  holdTimeLimit,
  HOST,
  ioredis,
  NODE_REDIS,
  redisAnswer,
  startRedis,
  startRelay,
  startReplica
} from '../support/redis.js'

async function shop(t, client, options) {
  const app = await build(t, { store: redisStore(client, options) })
  app.post('/pay', guarded(), app.echo)
  await app.ready()
  return app
}
const askContext = (app, payload = { method: 'POST', path: '/pay' }) =>
  app.inject({ method: 'POST', url: '/ash/context', payload })
const recovers = app => until(async () => (await call(app, '/pay')).statusCode === 200)
const keyOf = request => `ash:v1:ctx:${request.headers['x-ash-context-id']}`

t.test('names a bad client or option', async t => {
  t.throws(() => redisStore('redis://host'), /pass a client/)
  t.throws(
    () => redisStore(NODE_REDIS['node-redis 4'].createClient({ legacyMode: true })),
    /not in legacyMode/
  )
  t.throws(
    () => redisStore(ioredis(t, { lazyConnect: true }), { timeout: 5 }),
    /did you mean timeoutMs/
  )
})

t.test('gives up on a command at timeoutMs, and no sooner', async t => {
  mock.timers.enable({ apis: ['setTimeout'] })
  t.teardown(() => mock.timers.reset())
  const silent = Object.fromEntries(
    ['get', 'set', 'eval', 'multi'].map(name => [name, () => new Promise(() => {})])
  )
  const outcome = redisStore(silent, { timeoutMs: 250 })
    .get('a')
    .catch(error => error.message)
  const after = ms =>
    mock.timers.tick(ms) ??
    Promise.race([outcome, new Promise(resolve => setImmediate(resolve, 'waiting'))])
  t.equal(await after(249), 'waiting')
  t.equal(await after(1), 'Redis did not answer within 250 ms.')
})

t.test(
  'names the replicas when the time runs out before Redis has ended a WAIT',
  { skip },
  async t => {
    const { admin, port } = await startRedis(t)
    const store = redisStore(ioredis(t, { port }), { waitForReplicas: 1, timeoutMs: 60_000 })
    const [added, runOut] = holdTimeLimit(() => store.add('key', 'v', 60_000))
    await until(async () => (await admin.info('clients')).includes('blocked_clients:1'))
    runOut()
    await t.rejects(added, {
      message:
        'Redis did not answer within 60000 ms. It is slow or down, or too few replicas confirmed a write.'
    })
  }
)

t.test('two processes race 20 copies each of 500 requests, and share a flow', { skip }, async t => {
  const { url } = await startRedis(t)
  const origins = await Promise.all(
    [0, 1].map(async () =>
      (
        await serve(t, process.execPath, ['test/support/instance.js'], /\n/, { REDIS_URL: url })
      ).output.trim()
    )
  )
  const pools = origins.map(origin => new Pool(origin, { connections: 20 }))
  t.teardown(() => Promise.all(pools.map(pool => pool.close())))
  const post = async (pool, path, json, headers) => {
    const { statusCode, body } = await pool.request({
      method: 'POST',
      path,
      headers: { ...JSON_TYPE, ...headers },
      body: JSON.stringify(json)
    })
    return { statusCode, json: await body.json() }
  }

  const responses = []
  for (let id = 0; id < 500; id++) {
    const headers = sign(
      (await post(pools[id % 2], '/ash/context', { method: 'POST', path: '/pay' })).json,
      `{"id":${id}}`
    )
    responses.push(
      ...(await Promise.all(
        Array.from({ length: 40 }, (_, i) => post(pools[(i + id) % 2], '/pay', { id }, headers))
      ))
    )
  }
  t.strictSame(tally(responses), { 200: 500, 452: 19_500 })
  const runs = (
    await Promise.all(origins.map(async origin => (await fetch(`${origin}/runs`)).json()))
  ).flat()
  t.strictSame([runs.length, new Set(runs).size], [500, 500])

  let saved
  for (const [i, path] of ['/start', '/next', '/next', '/next'].entries()) {
    const flow = createClient({ baseUrl: origins[i % 2] }).chain(saved)
    t.equal((await (await flow.fetch(path, { method: 'POST' })).json()).step, i + 1)
    saved = flow.save()
  }
})

t.test(
  "store: 'redis' uses @fastify/redis in either order, warns once of eviction, and leaves the client open",
  { skip },
  async t => {
    for (const [policy, warnings] of [
      ['noeviction', 0],
      ['volatile-lru', 1]
    ]) {
      const { admin } = await startRedis(t, {
        config: [`maxmemory-policy ${policy}`, 'maxmemory 100mb']
      })
      const app = bare(t)
      await app
        .register(ash, { store: 'redis' })
        .register(fastifyRedis, { client: admin })
        .register(envelope, { audience: 'a', store: 'redis' })
      app.post('/pay', guarded(), app.echo)
      const request = await prepare(app, '/pay')
      t.equal((await app.inject(request)).statusCode, 200)
      t.equal(app.logs.filter(line => line.level === 40).length, warnings)
      await app.close()
      t.equal(await admin.get(keyOf(request)), '')
    }
  }
)

t.test("store: 'redis' has the optional operations", { skip }, async t => {
  const { admin } = await startRedis(t)
  const app = bare(t)
  const store = openStore(app, 'test', 'redis')
  await app.register(fastifyRedis, { client: admin }).ready()
  await store.add('key', '0', 60_000)
  t.strictSame(
    [await store.claimBit('key', 2), await store.dropIf('key', '4'), await admin.dbsize()],
    [true, true, 0]
  )
})

t.test(
  'claims a bit or drops an entry in one round trip, and waits for replicas only if it wrote',
  { skip },
  async t => {
    const relay = await startRelay(t, (await startRedis(t)).port)
    const client = ioredis(t, { port: relay.port })
    const [store, waiting] = [
      redisStore(client, { timeoutMs: 10_000 }),
      redisStore(client, { waitForReplicas: 1, timeoutMs: 100 })
    ]
    await store.add('key', '00', 60_000)
    relay.trips = 0
    t.strictSame(
      [await store.claimBit('key', 4), await store.dropIf('key', '00'), relay.trips],
      [true, false, 2]
    )
    await t.rejects(store.claimBit('key', -1), /corrupt/)

    t.equal(await redisAnswer(() => waiting.claimBit('key', 4)), false)
    await t.rejects(
      redisAnswer(() => waiting.claimBit('key', 0)),
      /Too few/
    )
    await t.rejects(
      redisAnswer(() => waiting.dropIf('key', '11')),
      /Too few/
    )
  }
)

t.test(
  'starts on a Redis that will not tell its policy, and keeps applications apart by prefix',
  { skip },
  async t => {
    const { port } = await startRedis(t, { config: ['rename-command INFO ""'] })
    const client = ioredis(t, { port, enableReadyCheck: false })
    const [one, other] = [
      await shop(t, client, { prefix: 'one' }),
      await shop(t, client, { prefix: 'other' })
    ]
    const request = await prepare(one, '/pay')
    refused(t, await other.inject(request), 450)
    t.equal((await one.inject(request)).statusCode, 200)
  }
)

t.test('takes two round trips for a request and one for a batch', { skip }, async t => {
  const primary = await startRedis(t)
  await startReplica(t, primary)
  const relay = await startRelay(t, primary.port)
  for (const waitForReplicas of [0, 1]) {
    const app = await shop(t, ioredis(t, { port: relay.port }), {
      waitForReplicas,
      timeoutMs: 10_000
    })
    const request = await prepare(app, '/pay')
    relay.trips = 0
    t.equal((await app.inject(request)).statusCode, 200)
    t.equal(relay.trips, 2)
    t.equal(
      (await askContext(app, Array(32).fill({ method: 'POST', path: '/pay' }))).statusCode,
      200
    )
    t.equal(relay.trips, 3)
  }
})

t.test(
  'answers 500 while Redis is frozen or dead, never runs the handler later, and recovers',
  { skip },
  async t => {
    const redis = await startRedis(t)
    const app = await build(t, {
      store: redisStore(
        ioredis(t, { port: redis.port, maxRetriesPerRequest: null, retryStrategy: () => 20 })
      )
    })
    app.post('/pay', guarded(), app.echo)
    app.post(
      '/freeze',
      guarded(true, {
        preValidation: async () => {
          redis.child.kill('SIGSTOP')
        }
      }),
      app.echo
    )

    const [frozen, orphan] = [await prepare(app, '/freeze'), await prepare(app, '/pay')]
    refused(t, await app.inject(frozen), 500)
    t.match(app.logs.find(line => line.level === 50).cause, /within 1000 ms/)
    redis.child.kill('SIGCONT')
    await until(async () => (await redis.admin.get(keyOf(frozen))) === '')

    await redis.kill()
    for (const response of await Promise.all([app.inject(orphan), askContext(app)]))
      refused(t, response, 500)
    await startRedis(t, { port: redis.port })
    await recovers(app)
    t.equal(app.runs.length, 1)
  }
)

t.test('a consume that is resent after a lost reply runs no handler twice', { skip }, async t => {
  const relay = await startRelay(t, (await startRedis(t)).port)
  const app = await shop(t, ioredis(t, { port: relay.port, retryStrategy: () => 10 }), {
    timeoutMs: 10_000
  })
  const request = await prepare(app, '/pay')
  let lost = 0
  relay.tamper = (sent, reply, socket) => /eval/i.test(sent) && lost++ === 0 && socket.destroy()
  refused(t, await app.inject(request), 452)
  refused(t, await app.inject(request), 452)
  t.strictSame([lost, app.runs.length], [2, 0])
})

t.test('works on after SCRIPT FLUSH, and refuses a replay after FLUSHALL', { skip }, async t => {
  const { admin } = await startRedis(t)
  const app = await shop(t, admin)
  await call(app, '/pay')
  await admin.script('FLUSH')
  const request = await prepare(app, '/pay')
  t.equal((await app.inject(request)).statusCode, 200)
  await admin.flushall()
  refused(t, await app.inject(request), 450)
})

t.test('answers 500 when Redis is out of memory, and logs no secret', { skip }, async t => {
  const { admin } = await startRedis(t)
  const app = await shop(t, admin)
  const request = await prepare(app, '/pay')
  await admin.config('SET', 'maxmemory', '1')
  const responses = [await askContext(app), await app.inject(request)]
  for (const response of responses) refused(t, response, 500)
  t.match(app.logs.find(line => line.level === 50).cause, /\(OOM\)/)
  t.notMatch(JSON.stringify([app.logs, responses.map(response => response.body)]), /[0-9a-f]{64}/)
})

t.test('refuses a value that is corrupt or of an unknown version', { skip }, async t => {
  const { admin } = await startRedis(t)
  const app = await shop(t, admin)
  const request = await prepare(app, '/pay')
  const good = await admin.get(keyOf(request))
  for (const bad of [good.replace(/^1/, '2'), good.slice(0, 40), '{}', Buffer.from([255, 0])]) {
    await admin.set(keyOf(request), bad)
    refused(t, await app.inject(request), 500)
    t.match(app.logs.findLast(line => line.level === 50).cause, /corrupt or of an unknown format/)
  }
  await admin.multi().del(keyOf(request)).lpush(keyOf(request), 'a').exec()
  refused(t, await app.inject(request), 500)
})

t.test('answers 500 on a demoted primary', { skip }, async t => {
  const primary = await startRedis(t)
  const replica = await startReplica(t, primary)
  const app = await shop(t, primary.admin, { waitForReplicas: 1 })
  const request = await prepare(app, '/pay')
  await primary.admin.wait(1, 0)
  await replica.admin.replicaof('NO', 'ONE')
  await primary.admin.replicaof(HOST, replica.port)
  refused(t, await app.inject(request), 500)
  t.equal(app.runs.length, 0)
})

t.test('with waitForReplicas, a Sentinel failover lets no replay in', { skip }, async t => {
  const primary = await startRedis(t)
  const replicas = [await startReplica(t, primary), await startReplica(t, primary)]
  const sentinel = await startRedis(t, {
    sentinel: true,
    config: [
      `sentinel monitor main ${HOST} ${primary.port} 1`,
      'sentinel down-after-milliseconds main 1500',
      'sentinel failover-timeout main 2000'
    ]
  })
  await until(async () => (await sentinel.admin.call('SENTINEL', 'REPLICAS', 'main')).length === 2)
  const app = await shop(
    t,
    ioredis(t, { sentinels: [{ host: HOST, port: sentinel.port }], name: 'main' }),
    { waitForReplicas: 1 }
  )
  const [confirmed, unconfirmed, meanwhile] = [
    await prepare(app, '/pay'),
    await prepare(app, '/pay'),
    await prepare(app, '/pay')
  ]
  t.equal((await app.inject(confirmed)).statusCode, 200)

  // Cut off from its replicas, the primary still takes writes that the next one will never see.
  await primary.admin.wait(2, 0)
  await Promise.all(
    replicas.map(({ admin }) => admin.config('SET', 'masterauth', 'wrong', 'masteruser', 'nobody'))
  )
  await primary.admin.client('KILL', 'TYPE', 'replica')
  refused(t, await app.inject(unconfirmed), 500)
  await primary.kill()
  refused(t, await app.inject(meanwhile), 500)
  await Promise.all(
    replicas.map(({ admin }) => admin.config('SET', 'masterauth', '', 'masteruser', ''))
  )

  await recovers(app)
  refused(t, await app.inject(confirmed), 452)
  t.strictSame(
    [(await app.inject(unconfirmed)).statusCode, (await app.inject(unconfirmed)).statusCode],
    [200, 452],
    'its handler had not run'
  )
})

t.test(
  "on ioredis, the commands of one turn of the event loop leave in one write, the app's own among them",
  { skip },
  async t => {
    const client = ioredis(t, { host: HOST, port: (await startRedis(t)).port })
    await client.ping()
    const store = redisStore(client)
    const [single, gathered] = ['_write', '_writev'].map(name =>
      t.capture(client.stream, name, client.stream[name])
    )
    t.strictSame(
      await Promise.all([
        store.add('a', '1', 9000),
        client.ping(),
        store.get('a'),
        store.add('a', '2', 9000)
      ]),
      [true, 'PONG', '1', false]
    )
    t.strictSame([single().length, gathered().length], [0, 1])
    t.equal(await client.ping(), 'PONG')
  }
)
