import t from 'tap'
import { nodeRedisKeyPrefix } from '../../dist/store/redis/internals/node-redis-key-prefix.js'
import { noRedis as skip } from '../support/needs.js'
import { NODE_REDIS, nodeRedis, startCluster } from '../support/redis.js'

// Versions 4 and 5 ignore the option.
const PREFIXES = { 'node-redis 6': 'app:', 'node-redis 5': undefined, 'node-redis 4': undefined }

t.test('gives the prefix that a Cluster adds to its keys', { skip }, async t => {
  // A lone node does not know its own address, so there are two. The first holds the key.
  const [{ url, admin }] = await startCluster(t, [
    [1, 16383],
    [0, 0]
  ])

  for (const [name, { createCluster }] of Object.entries(NODE_REDIS)) {
    await t.test(name, async t => {
      await admin.flushall()
      const cluster = await nodeRedis(t, createCluster({ rootNodes: [{ url }], keyPrefix: 'app:' }))
      await cluster.set('key', 'value')

      const prefix = nodeRedisKeyPrefix(cluster)
      t.equal(prefix, PREFIXES[name])
      t.equal(await admin.get(`${prefix ?? ''}key`), 'value')
    })
  }
})
