// One of the processes of fleet.test.js. Its charges are counted in Redis, so that they outlive it.
import redis from '@fastify/redis'
import Fastify from 'fastify'
import ash, { redisStore } from 'fastify-ash'

const app = Fastify()
await app.register(redis, { url: process.env.REDIS_URL })
await app.register(ash, {
  subject: () => 'ann',
  store: redisStore(app.redis, { timeoutMs: 30_000 })
})

app.post('/cart', { config: { ash: { chain: 'start' } } }, async () => ({}))
app.post(
  '/pay',
  { config: { ash: { idempotent: true, chain: { after: 'POST /cart' } } } },
  async ({ body }) => {
    const charge = await app.redis.incr(body.account)
    return body.hangs ? new Promise(() => {}) : { charge }
  }
)
app.post(
  '/receipt',
  { config: { ash: { chain: { after: 'POST /pay' } } } },
  async request => request.ash.chain
)
console.log(await app.listen({ host: '127.0.0.1', port: 0 }))
