// WAIT vouches only for its own connection. Cluster redirections are in cluster.test.js.
import t from 'tap'
import { redisStore } from 'fastify-ash'
import { build, guarded, prepare, refused, until } from '../support/app.js'
import { noRedis as skip } from '../support/needs.js'
import {
  HOST,
  IOREDIS,
  ioredis,
  NODE_REDIS,
  nodeRedis,
  startRedis,
  startRelay,
  startReplica
} from '../support/redis.js'

const PATIENT = { waitForReplicas: 1, timeoutMs: 10_000 }
const NEWER = Object.entries(NODE_REDIS).slice(0, 2)

async function shop(t, client) {
  const app = await build(t, { store: redisStore(client, PATIENT) })
  app.post('/pay', guarded(), app.echo)
  return app
}

t.test('one primary and its replica', { skip }, async t => {
  const primary = await startRedis(t)
  await startReplica(t, primary)
  const socket = port => ({ socket: { host: HOST, port, reconnectStrategy: () => 10 } })
  const clients = [
    ...Object.entries(IOREDIS).flatMap(([name, Client]) => [
      [name, (t, port) => ioredis(t, { port, retryStrategy: () => 10 }, Client)],
      [
        `${name} with auto-pipelining`,
        (t, port) =>
          ioredis(t, { port, retryStrategy: () => 10, enableAutoPipelining: true }, Client)
      ]
    ]),
    ...Object.entries(NODE_REDIS).map(([name, { createClient }]) => [
      name,
      (t, port) => nodeRedis(t, createClient(socket(port)))
    ]),
    ...NEWER.map(([name, { createClientPool }]) => [
      `a pool of ${name}`,
      (t, port) => nodeRedis(t, createClientPool(socket(port), { minimum: 3 }))
    ])
  ]

  for (const [name, connect] of clients) {
    await t.test(`${name}: each WAIT follows its write on one connection`, async t => {
      const store = redisStore(await connect(t, primary.port), { ...PATIENT, prefix: name })
      await checkPairs(t, primary, store)
    })

    await t.test(
      `${name}: a connection that drops between a write and its WAIT confirms nothing`,
      async t => {
        const relay = await startRelay(t, primary.port)
        const app = await shop(t, await connect(t, relay.port))
        const request = await prepare(app, '/pay')
        relay.tamper = (sent, reply, socket) =>
          /eval/i.test(sent) && (socket.writableEnded || socket.end(':1\r\n'))
        refused(t, await app.inject(request), 500)
        t.notMatch(app.logs.find(line => line.level === 50).cause, /within/)
        t.equal(app.runs.length, 0)
      }
    )
  }

  for (const [name, Client] of Object.entries(IOREDIS)) {
    await t.test(
      `${name}: a write that reconnectOnError resends alone confirms nothing`,
      async t => {
        const relay = await startRelay(t, primary.port)
        const app = await shop(
          t,
          ioredis(
            t,
            { port: relay.port, retryStrategy: () => 10, reconnectOnError: () => 2 },
            Client
          )
        )
        const request = await prepare(app, '/pay')
        // Redis refuses the write once and answers its WAIT, and both replies arrive together.
        await primary.admin.config('SET', 'min-replicas-to-write', 2)
        let held = ''
        relay.tamper = (sent, reply, socket) => {
          if (!/eval/i.test(sent)) return false
          if (/:1\r\n$/.test((held += reply))) {
            relay.tamper = undefined
            primary.admin.config('SET', 'min-replicas-to-write', 0).then(() => socket.write(held))
          }
          return true
        }
        refused(t, await app.inject(request), 500)
        t.match(app.logs.find(line => line.level === 50)?.cause, /without its WAIT/)
        t.equal(app.runs.length, 0)
      }
    )
  }

  const sentinel = await startRedis(t, {
    sentinel: true,
    config: [`sentinel monitor main ${HOST} ${primary.port} 1`]
  })
  const sentinels = [{ host: HOST, port: sentinel.port }]
  for (const [name, connect] of [
    ...Object.entries(IOREDIS).map(([name, Client]) => [
      name,
      t => ioredis(t, { sentinels, name: 'main' }, Client)
    ]),
    ...NEWER.map(([name, { createSentinel }]) => [
      name,
      t => nodeRedis(t, createSentinel({ name: 'main', sentinelRootNodes: sentinels }))
    ])
  ]) {
    await t.test(
      `${name} through Sentinel: each WAIT follows its write on one connection`,
      async t => {
        await checkPairs(
          t,
          primary,
          redisStore(await connect(t), { ...PATIENT, prefix: `${name} sentinel` })
        )
      }
    )
  }
})

/** Makes many writes at once, and reads from MONITOR what each connection sent. */
async function checkPairs(t, primary, store) {
  const monitor = await primary.admin.monitor()
  t.teardown(() => monitor.disconnect())
  const sent = {}
  monitor.on('monitor', (time, [command], from) => {
    if (from !== 'lua' && /^(set|eval|wait)$/i.test(command))
      (sent[from] ??= []).push(command.toLowerCase())
  })
  const results = await Promise.all(
    ['a', 'b', 'c', 'd'].map(
      async key =>
        (await store.add(key, 'open', 60_000)) &&
        (await store.swap(key, 'open', '0')) &&
        (await store.claimBit(key, 0)) &&
        (await store.get(key)) === '1' &&
        store.dropIf(key, '1')
    )
  )
  t.strictSame(results, [true, true, true, true])
  await until(() => Object.values(sent).flat().length === 32)
  for (const commands of Object.values(sent)) t.match(commands.join(' '), /^((set|eval) wait ?)+$/)
}
