import t from 'tap'
import { ioredisKeyPrefix } from '../../dist/store/redis/internals/ioredis-key-prefix.js'
import { noRedis as skip } from '../support/needs.js'
import { HOST, IOREDIS, ioredis, startCluster } from '../support/redis.js'

const PLACES = {
  'its own options': { keyPrefix: 'app:' },
  redisOptions: { redisOptions: { keyPrefix: 'app:' } }
}

t.test('gives the prefix that a Cluster adds to its keys', { skip }, async t => {
  // A lone node does not know its own address, so there are two. The first holds the key.
  const [{ port, admin }] = await startCluster(t, [
    [1, 16383],
    [0, 0]
  ])

  for (const [name, { Cluster }] of Object.entries(IOREDIS)) {
    for (const [place, options] of Object.entries(PLACES)) {
      await t.test(`${name}, with the prefix in ${place}`, async t => {
        await admin.flushall()
        const cluster = ioredis(t, options, Cluster, [{ host: HOST, port }])
        await cluster.set('key', 'value')

        t.equal(ioredisKeyPrefix(cluster), 'app:')
        t.equal(await admin.get('app:key'), 'value')
      })
    }
  }
})
