import Fastify from 'fastify'
import ash, { redisStore } from 'fastify-ash'
import { noRedis } from '../support/needs.js'
import { startRedis } from '../support/redis.js'
import { owning } from './owner.js'
import { table } from './report.js'

const COUNT = 100_000

async function report(owner) {
  const { admin } = await startRedis(owner)
  const app = await Fastify().register(ash, { store: redisStore(admin, { timeoutMs: 30_000 }) })
  const used = async () => Number(/used_memory:(\d+)/.exec(await admin.info('memory'))[1])

  const before = await used()
  for (let issued = 0; issued < COUNT; issued += 500) {
    await Promise.all(
      Array.from({ length: 500 }, () =>
        app.ash.issue({ method: 'POST', path: '/pay', subject: 'user' })
      )
    )
  }
  table(
    ['Redis', 'Result'],
    [
      [
        'used_memory per live context with a subject, at 100,000',
        `${(((await used()) - before) / COUNT).toFixed(0)} bytes`
      ]
    ]
  )
}

if (noRedis) console.log(`\nThe size in Redis was skipped: it ${noRedis}.`)
else await owning(report)
