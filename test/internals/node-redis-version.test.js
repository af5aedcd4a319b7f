import t from 'tap'
import { isNodeRedis4 } from '../../dist/store/redis/internals/node-redis-version.js'
import { NODE_REDIS } from '../support/redis.js'

const unconnectedCluster = name => NODE_REDIS[name].createCluster({ rootNodes: [] })

t.test('tells a Cluster of node-redis 4 from those of later versions', async t => {
  t.equal(isNodeRedis4(unconnectedCluster('node-redis 4')), true)
  t.equal(isNodeRedis4(unconnectedCluster('node-redis 5')), false)
  t.equal(isNodeRedis4(unconnectedCluster('node-redis 6')), false)
})
