// One arm's server. It reports its own CPU time, or its memory, when the load generator asks.
import multipart from '@fastify/multipart'
import Fastify from 'fastify'
import ash, { postgresStore, redisStore } from 'fastify-ash'
import { Redis } from 'ioredis'
import pg from 'pg'
import { RIVALS } from './rivals.js'

const { kind, redisUrl, postgresUrl, routes = 100, subject, uploads } = JSON.parse(process.argv[2])
const app = Fastify(uploads && { bodyLimit: 10_485_760 })
const handler = async () => ({ ok: true })

/** One slow write to the disk must not end the whole run. */
function openPostgresStore() {
  return postgresStore(new pg.Pool({ connectionString: postgresUrl }), { timeoutMs: 30_000 })
}

if (kind in RIVALS) {
  RIVALS[kind](app, handler)
} else {
  await app.register(ash, {
    ...(kind === 'redis' && { store: redisStore(new Redis(redisUrl)) }),
    ...(kind === 'postgres' && { store: openPostgresStore() }),
    ...(subject && { subject: request => request.headers['x-user'] })
  })
  app.post('/open', handler)
  app.post('/order', { config: { ash: true } }, handler)
  app.post(
    '/scoped',
    { config: { ash: { scope: ['orderId', 'currency', 'items[0].price'] } } },
    handler
  )
  app.post('/headers', { config: { ash: { headers: ['content-type', 'x-user'] } } }, handler)
  app.post('/start', { config: { ash: { chain: 'start' } } }, handler)
  app.post('/next', { config: { ash: { chain: true } } }, handler)
  app.post('/bytes', { config: { ash: { body: 'bytes' } } }, handler)
  if (subject) {
    const once = chain => ({ config: { ash: { idempotent: true, chain } } })
    app.post('/once', once(false), handler)
    // With either of these, a call waits for pending promises though the store answers at once.
    const onSend = (request, reply, payload, done) => done()
    app.post('/hooked', { ...once(false), onSend }, async (request, reply) =>
      reply.send({ ok: true })
    )
    app.post('/cart', once('start'), handler)
    app.post('/shipping', once({ after: 'POST /cart' }), handler)
    app.post('/pay', once({ after: 'POST /shipping' }), handler)
  }
  // Each of these takes room in the book's route table.
  for (let i = 0; i < routes; i++)
    app.post(`/things-${i}/:id`, { config: { ash: { scope: [`field${i % 20}`] } } }, handler)
}

// Set only while memory is being watched, which costs CPU.
let peak
if (uploads) {
  await app.register(multipart)
  app.post('/upload', { config: { ash: kind === 'ash' } }, async request => {
    let size = 0
    for await (const chunk of (await request.file()).file) {
      size += chunk.length
      peak &&= Math.max(peak, process.memoryUsage().arrayBuffers)
    }
    return { size }
  })
}

const READINGS = {
  cpu: () => Object.values(process.cpuUsage()).reduce((user, system) => user + system),
  peak() {
    const highest = peak
    peak = undefined
    return highest
  },
  // Buffers are freed a moment after the collection that finds them dead.
  async rest() {
    for (let i = 0; i < 3; i++)
      await new Promise(resolve => setTimeout(resolve, 10, globalThis.gc()))
    return (peak = process.memoryUsage().arrayBuffers)
  }
}
await app.listen({ host: '127.0.0.1', port: 0 })
process
  .on('message', async name => process.send(await READINGS[name]()))
  .on('disconnect', () => process.exit())
process.send(app.server.address().port)
