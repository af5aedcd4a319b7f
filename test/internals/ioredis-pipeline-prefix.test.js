import t from 'tap'
import { pipelineWithoutPrefix } from '../../dist/store/redis/internals/ioredis-pipeline-prefix.js'
import { noRedis as skip } from '../support/needs.js'
import { IOREDIS, ioredis, startRedis } from '../support/redis.js'

t.test("leaves the client's key prefix off one pipeline, and no other", { skip }, async t => {
  const { port, admin } = await startRedis(t)

  for (const [name, Client] of Object.entries(IOREDIS)) {
    await t.test(name, async t => {
      await admin.flushall()
      const client = ioredis(t, { port, keyPrefix: 'app:' }, Client)

      await pipelineWithoutPrefix(client).call('set', 'key', 'bare').exec()
      await client.pipeline().call('set', 'key', 'prefixed').exec()

      t.equal(await admin.get('key'), 'bare')
      t.equal(await admin.get('app:key'), 'prefixed')
    })
  }
})
