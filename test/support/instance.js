// One server process of several that share a Redis.
import redis from '@fastify/redis'
import Fastify from 'fastify'
import ash, { redisStore } from 'fastify-ash'

const app = Fastify()
await app.register(redis, { url: process.env.REDIS_URL })
// A busy test machine must not turn the race into a test of the time limit.
await app.register(ash, { store: redisStore(app.redis, { timeoutMs: 30_000 }) })

const runs = []
app.post('/pay', { config: { ash: true } }, async request => runs.push(request.body.id))
app.post('/start', { config: { ash: { chain: 'start' } } }, async request => request.ash.chain)
app.post('/next', { config: { ash: { chain: true } } }, async request => request.ash.chain)
app.get('/runs', async () => runs)
console.log(await app.listen({ host: '127.0.0.1', port: 0 }))
