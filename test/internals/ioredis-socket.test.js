import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { batchSocketWrites } from '../../dist/store/redis/internals/ioredis-socket.js'
import { noRedis as skip } from '../support/needs.js'
import { IOREDIS, ioredis, startRedis } from '../support/redis.js'

t.test('holds the commands of one turn in the socket, and then sends them', { skip }, async t => {
  const { port } = await startRedis(t)

  for (const [name, Client] of Object.entries(IOREDIS)) {
    await t.test(name, async t => {
      const client = ioredis(t, { port }, Client)
      await client.ping()

      batchSocketWrites(client)
      const first = client.echo('first')
      batchSocketWrites(client)
      const second = client.echo('second')
      t.equal(client.stream.writableCorked, 1, 'the socket is corked once')
      t.ok(client.stream.writableLength > 0, 'the commands wait in that socket')

      await nextTurn()
      t.equal(client.stream.writableCorked, 0)
      t.equal(await first, 'first')
      t.equal(await second, 'second')
    })
  }
})
