import t from 'tap'
import {
  nodeAtAddress,
  primaryNodeOf
} from '../../dist/store/redis/internals/node-redis-slot-map.js'
import { noRedis as skip } from '../support/needs.js'
import { HOST, NODE_REDIS, nodeRedis, startCluster } from '../support/redis.js'

/** Asks the server behind one of the client's nodes who it is. */
async function serverIdOf(cluster, node) {
  const connection = await cluster.nodeClient(node)
  return connection.sendCommand(['CLUSTER', 'MYID'])
}

t.test('finds a node by its slot and by its address', { skip }, async t => {
  const [low, high] = await startCluster(t, [
    [0, 99],
    [100, 16383]
  ])

  for (const [name, { createCluster }] of Object.entries(NODE_REDIS)) {
    await t.test(name, async t => {
      const cluster = createCluster({ rootNodes: [{ url: low.url }] })
      const highAddress = `${HOST}:${high.port}`
      t.equal(primaryNodeOf(cluster, 99), undefined, 'no slot is known before it connects')
      t.equal(nodeAtAddress(cluster, highAddress), undefined, 'nor is any address')

      await nodeRedis(t, cluster)
      t.equal(await serverIdOf(cluster, primaryNodeOf(cluster, 99)), low.id)
      t.equal(await serverIdOf(cluster, primaryNodeOf(cluster, 100)), high.id)
      t.equal(await serverIdOf(cluster, nodeAtAddress(cluster, highAddress)), high.id)
    })
  }
})
