import t from 'tap'
import { primaryAddressOf } from '../../dist/store/redis/internals/ioredis-slot-map.js'
import { noRedis as skip } from '../support/needs.js'
import { HOST, IOREDIS, ioredis, startCluster } from '../support/redis.js'

t.test("gives the address of a slot's primary, once the client knows it", { skip }, async t => {
  const [low, high] = await startCluster(t, [
    [0, 99],
    [100, 16383]
  ])
  const seeds = [{ host: HOST, port: low.port }]

  for (const [name, { Cluster }] of Object.entries(IOREDIS)) {
    await t.test(name, async t => {
      const cluster = ioredis(t, { lazyConnect: true }, Cluster, seeds)
      t.equal(primaryAddressOf(cluster, 99), undefined)

      await cluster.connect()
      t.equal(primaryAddressOf(cluster, 99), `${HOST}:${low.port}`)
      t.equal(primaryAddressOf(cluster, 100), `${HOST}:${high.port}`)
    })
  }
})
