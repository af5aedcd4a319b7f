import t from 'tap'
import { isNodeLost } from '../../dist/store/redis/internals/lost-node-errors.js'
import { noRedis as skip } from '../support/needs.js'
import { freePort } from '../support/processes.js'
import { IOREDIS, ioredis, NODE_REDIS, startRedis } from '../support/redis.js'

async function assertLost(t, command, what) {
  const message = await command.then(
    () => 'no error',
    error => error.message
  )
  t.equal(isNodeLost(message), true, `${what}: ${message}`)
}

t.test("recognizes each client's errors for a closed connection", { skip }, async t => {
  const { port, url } = await startRedis(t)

  for (const [name, Client] of Object.entries(IOREDIS)) {
    await t.test(name, async t => {
      const client = ioredis(t, { port }, Client)
      await client.ping()

      const waiting = client.blpop('empty', 0)
      client.disconnect()
      await assertLost(t, waiting, 'a command that was under way')
      await assertLost(t, client.get('key'), 'a later command')
    })
  }

  for (const [name, { createClient }] of Object.entries(NODE_REDIS)) {
    await t.test(name, async t => {
      const client = createClient({ url })
      await client.connect()

      const waiting = assertLost(t, client.blPop('empty', 0), 'a command that was under way')
      await (client.destroy ? client.destroy() : client.disconnect())
      await waiting
      await assertLost(t, client.get('key'), 'a later command')
    })
  }
})

t.test("recognizes Redis's error for a slot with no primary, and no other", { skip }, async t => {
  const config = ['cluster-enabled yes', `cluster-port ${await freePort()}`]
  const { admin } = await startRedis(t, { config })
  await assertLost(t, admin.get('key'), 'a Cluster with no slots')

  const unrelated = await admin.call('NO-SUCH-COMMAND').catch(error => error)
  t.match(unrelated.message, /^ERR /)
  t.equal(isNodeLost(unrelated.message), false)
})
