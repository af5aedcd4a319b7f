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
  spreadNews,
  startCluster,
  startRelay,
  synced
} from '../support/redis.js'

const LONG = 60_000
const PATIENT = { waitForReplicas: 1, timeoutMs: 10_000 }

t.test('a Cluster that changes under each client', { skip }, async t => {
  // Every key starts on `source`. `lone` has no replica, and `fresh` has no slot yet.
  const nodes = await startCluster(t, [[2, 16383], [0, 0], [1, 1], null, null, null, null, null])
  const [source, target, lone, fresh, heir, targetReplica, freshReplica, secondHeir] = nodes
  await Promise.all(
    [
      [source, heir],
      [source, secondHeir],
      [target, targetReplica],
      [fresh, freshReplica]
    ].map(async ([primary, replica]) => {
      await replica.admin.cluster('REPLICATE', primary.id)
      await synced(primary, replica)
    })
  )
  await spreadNews(nodes)
  // Relays stand in for an address translation: a client that ignored its map would not find the
  // connection.
  const natMap = Object.fromEntries(
    await Promise.all(
      nodes.map(async ({ port }) => [
        `${HOST}:${port}`,
        { host: HOST, port: (await startRelay(t, port)).port }
      ])
    )
  )

  const io = (name, options) =>
    ioredis(t, options, IOREDIS[name].Cluster, [{ host: HOST, port: target.port }])
  const node = (name, options) =>
    nodeRedis(t, NODE_REDIS[name].createCluster({ rootNodes: [{ url: target.url }], ...options }))
  const clients = [
    ['ioredis 6', '', io('ioredis 6')],
    [
      'ioredis 6 with a prefix and auto-pipelining',
      'app:',
      io('ioredis 6', { keyPrefix: 'app:', enableAutoPipelining: true, lazyConnect: true })
    ],
    [
      'ioredis 6 with a natMap function',
      '',
      io('ioredis 6', { natMap: address => natMap[address] })
    ],
    [
      'ioredis 5 with a prefix in redisOptions',
      'app:',
      io('ioredis 5', { redisOptions: { keyPrefix: 'app:' } })
    ],
    // After a MOVED, version 5 forgets its natMap and asks random nodes until its map is renewed.
    ['ioredis 5 with a natMap', '', io('ioredis 5', { natMap, maxRedirections: 200 })],
    ['iovalkey with a prefix', 'app:', io('iovalkey', { keyPrefix: 'app:' })],
    ['node-redis 6 with a prefix', 'app:', await node('node-redis 6', { keyPrefix: 'app:' })],
    ['node-redis 5', '', await node('node-redis 5', { minimizeConnections: true })],
    // Without socket defaults, version 4 never again reconnects to a node that has redirected it.
    ['node-redis 4', '', await node('node-redis 4', { defaults: { socket: {} } })]
  ]

  let tags = 0
  /** Runs a check for each client, with a hash tag that keeps its keys in a slot of their own. */
  const each = (title, check) =>
    t.test(title, async t => {
      for (const [name, keyPrefix, client] of clients) {
        const prefix = `{${tags++}}`
        const slot = await target.admin.cluster('KEYSLOT', prefix)
        await t.test(name, t =>
          check(t, {
            name,
            slot,
            full: key => `${keyPrefix}${prefix}:v1:${key}`,
            open: options => redisStore(client, { prefix, ...options })
          })
        )
      }
    })
  const migrate = async (slot, to) => {
    await to.admin.cluster('SETSLOT', slot, 'IMPORTING', source.id)
    await source.admin.cluster('SETSLOT', slot, 'MIGRATING', to.id)
    const keys = await source.admin.cluster('GETKEYSINSLOT', slot, 100)
    if (keys.length > 0) await source.admin.migrate(HOST, to.port, '', 0, 5000, 'KEYS', ...keys)
  }
  const calls = async ({ admin }, command) =>
    Number(
      new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(await admin.info('commandstats'))?.[1] ?? 0
    )
  const writesAll = async (t, store, key = 'k') =>
    t.strictSame(
      [
        await store.add(key, 'a', LONG),
        await store.swap(key, 'a', '0'),
        await store.claimBit(key, 1),
        await store.get(key),
        await store.dropIf(key, '2')
      ],
      [true, true, true, '2', true]
    )

  await t.test('sends a write and its WAIT straight to the owner of the key', async t => {
    const keys = ['plain', 'é😀', '{}{a}', '{open', 'close}{b}', '{{c}}']
    await Promise.all(
      clients.map(async ([, , client], i) => {
        for (const key of keys) t.ok(await redisStore(client, PATIENT).add(key + i, 'v', LONG))
      })
    )
    t.equal(await calls(source, 'wait'), keys.length * clients.length)

    // Each slot in turn goes to `target`. A slot that is worked out wrongly still leads to
    // `source`.
    const [, , client] = clients[0]
    for (const key of keys) {
      const slot = await target.admin.cluster('KEYSLOT', `own:v1:${key}`)
      await migrate(slot, target)
      for (const { admin } of [target, source])
        await admin.cluster('SETSLOT', slot, 'NODE', target.id)
      // The client may renew its map from a node that has not heard the news yet.
      await until(async () => {
        await client.get(`own:v1:${key}`)
        return !client.isRefreshing && client.slots[slot][0] === `${HOST}:${target.port}`
      })
      const before = await calls(source, 'wait')
      await redisStore(client, { ...PATIENT, prefix: 'own' }).add(key, 'v', LONG)
      t.equal(await calls(source, 'wait'), before, key)
    }
  })

  await each('follows ASK with the write and its WAIT', async (t, { slot, full, open }) => {
    const store = open(PATIENT)
    await store.add('moved', 'open', LONG)
    await migrate(slot, target)
    await writesAll(t, store)
    t.equal(await store.swap('moved', 'open', 'used'), true)
    t.equal(await targetReplica.admin.cluster('COUNTKEYSINSLOT', slot), 1)
    t.strictSame(await target.admin.cluster('GETKEYSINSLOT', slot, 10), [full('moved')])
    for (const [i, each] of [store, open({ timeoutMs: 10_000 })].entries()) {
      const added = await Promise.all(
        Array.from({ length: 40 }, (_, n) => each.add(`${i}:${n % 20}`, 'v', LONG))
      )
      t.equal(added.filter(Boolean).length, 20, 'each of many writes at once gets its own ASKING')
    }
    await writesAll(t, open({ timeoutMs: 10_000 }))
  })

  await t.test('answers 500 when the slot migrates to a primary with no replica', t =>
    Promise.all(
      clients.map(async ([name, , client], i) => {
        const prefix = `{lone${i}}`
        const app = await build(t, {
          store: redisStore(client, { prefix, waitForReplicas: 1, timeoutMs: 3000 })
        })
        app.post('/pay', guarded(), app.echo)
        const request = await prepare(app, '/pay')
        await migrate(await target.admin.cluster('KEYSLOT', prefix), lone)
        refused(t, await app.inject(request), 500)
        t.equal(app.runs.length, 0, name)
        t.match(app.logs.find(line => line.level === 50)?.cause, /too few (Redis )?replicas/i, name)
      })
    )
  )

  await each(
    'follows ASK to a new primary, where the client can connect to one',
    async (t, { name, slot, open }) => {
      await migrate(slot, fresh)
      if (name.startsWith('node-redis'))
        await t.rejects(open(PATIENT).add('k', 'v', LONG), /could not reach the Cluster node/)
      else await writesAll(t, open(PATIENT))
    }
  )

  await each(
    'follows MOVED to a new primary once the slot is handed over',
    async (t, { slot, open }) => {
      await migrate(slot, fresh)
      for (const { admin } of [fresh, source, target, lone])
        await admin.cluster('SETSLOT', slot, 'NODE', fresh.id)
      await writesAll(t, open(PATIENT))
    }
  )

  await each('passes on an error that is no redirection', async (t, { full, open }) => {
    await source.admin.lpush(full('list'), 'a')
    await t.rejects(open(PATIENT).swap('list', 'a', 'b'), /WRONGTYPE|ERR/)
  })

  const ioClients = clients.filter(([name]) => name.startsWith('io'))
  await t.test('sends both again when an ioredis connection closes before the write', async t => {
    await source.admin.client('PAUSE', 10_000, 'WRITE')
    const added = Promise.all(
      ioClients.map(([, , client], i) =>
        redisStore(client, { ...PATIENT, prefix: '{cut}' }).add(`${i}`, 'v', LONG)
      )
    )
    await until(async () =>
      (await source.admin.info('clients')).includes(`blocked_clients:${ioClients.length}`)
    )
    await source.admin.client('KILL', 'TYPE', 'normal')
    await source.admin.client('UNPAUSE')
    t.strictSame(
      await added,
      ioClients.map(() => true)
    )
  })

  const promote = async (replica, alive) => {
    await replica.admin.cluster('FAILOVER', 'TAKEOVER')
    for (const { admin } of alive)
      await until(async () => (await admin.cluster('SLOTS')).at(-1)[2][2] === replica.id)
    await until(async () => (await replica.admin.info('replication')).includes('state=online'))
  }
  await promote(heir, nodes)
  await synced(heir, source)
  await each('follows MOVED after a failover, with no read to refresh the map', (t, { open }) =>
    Promise.all(['a', 'b', 'c', 'd'].map(key => writesAll(t, open(PATIENT), key)))
  )

  await t.test('finds the new primary after the old one has died', async t => {
    const used = ioClients.map(([name, , client]) =>
      redisStore(client, { ...PATIENT, prefix: name })
    )
    for (const store of used) await store.add('seen', 'v', LONG)
    await heir.admin.set('{cut}last', 'v')
    await heir.admin.wait(2, 0)
    await heir.kill()
    await promote(
      source,
      nodes.filter(node => node !== heir)
    )
    await Promise.all(used.map(store => writesAll(t, store)))
    for (const store of used) t.equal(await store.add('seen', 'v', LONG), false)
  })
})
