// One arm's server. It reports its own CPU time when the load generator asks.
import Hawk from '@hapi/hawk'
import Fastify from 'fastify'
import ash, { redisStore } from 'fastify-ash'
import { Redis } from 'ioredis'

const [kind, redisUrl] = process.argv.slice(2)
const app = Fastify()
const handler = async () => ({ ok: true })

if (kind === 'bare') {
  app.post('/order', handler)
} else if (kind === 'hawk') {
  const credentials = { key: 'benchmark-only-key-of-32-letters', algorithm: 'sha256' }
  const seen = new Set()
  const nonceFunc = (key, nonce, ts) => { if (seen.size === seen.add(`${ts}:${nonce}`).size) throw new Error('replay') }
  const parse = app.getDefaultJsonParser('error', 'error')
  app.decorateRequest('text', '')
  app.addContentTypeParser('application/json', { parseAs: 'string' }, (request, text, done) => parse(request, request.text = text, done))
  app.post('/order', { preValidation: async request => { await Hawk.server.authenticate(request.raw, () => credentials, { payload: request.text, nonceFunc }) } }, handler)
} else {
  await app.register(ash, kind === 'redis' ? { store: redisStore(new Redis(redisUrl)) } : {})
  app.post('/open', handler)
  app.post('/order', { config: { ash: true } }, handler)
  app.post('/scoped', { config: { ash: { scope: ['orderId', 'currency', 'items[0].price'] } } }, handler)
  app.post('/start', { config: { ash: { chain: 'start' } } }, handler)
  app.post('/next', { config: { ash: { chain: true } } }, handler)
}

await app.listen({ host: '127.0.0.1', port: 0 })
process.on('message', () => {
  const { user, system } = process.cpuUsage()
  process.send(user + system)
}).on('disconnect', () => process.exit())
process.send(app.server.address().port)
