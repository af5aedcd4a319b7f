// Two HTTPS servers on loopback. Carol's authenticates to the API and sends it a signed payment.
// With REDIS_URL set, both keep their state in that Redis.
import { once } from 'node:events'
import { createServer } from 'node:net'
import redis from '@fastify/redis'
import Fastify from 'fastify'
import ash from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { hashback, hashbackCaller } from 'fastify-ash/hashback'
import { Agent, fetch } from 'undici'
import { makeCertificate } from './certificate.js'

const store = process.env.REDIS_URL ? 'redis' : 'memory'
const [apiTls, carolTls] = [
  await makeCertificate('api.example'),
  await makeCertificate('carol.example')
]

async function server(https) {
  const fastify = Fastify({ https })
  if (store === 'redis') await fastify.register(redis, { url: process.env.REDIS_URL })
  return fastify
}

// Carol's URL is agreed on ahead of time, so her port is picked first.
const probe = createServer().listen(0, '127.0.0.1')
await once(probe, 'listening')
const carolPort = probe.address().port
await once(probe.close(), 'close')
const verifyUrl = `https://127.0.0.1:${carolPort}/hashback/`

// With real names and certificates, Carol needs no fetch of her own, and the API no verify option.
const dispatcher = new Agent({
  connect: {
    ca: apiTls.cert,
    autoSelectFamily: true,
    lookup: (name, options, done) => done(null, [{ address: '127.0.0.1', family: 4 }])
  }
})
const plainFetch = (url, init) => fetch(url, { ...init, dispatcher })

const carol = await server(carolTls)
await carol.register(hashbackCaller, { verifyUrl, store, fetch: plainFetch })
await carol.listen({ host: '127.0.0.1', port: carolPort })

const api = await server(apiTls)
api.addHook('onResponse', async (request, reply) => {
  console.log(
    `api: ${request.method} ${request.url}, ${request.headers.authorization?.split(' ')[0] ?? 'no'} credentials: ${reply.statusCode}`
  )
})
await api.register(hashback, {
  hosts: ['api.example'],
  callers: { carol: verifyUrl },
  verify: { ca: carolTls.cert, allowPrivateAddresses: true },
  store
})
await api.register(ash, {
  store,
  subject: request => request.hashback?.caller,
  contextRoute: { config: { hashback: true } }
})
api.post('/pay', { config: { hashback: true, ash: true } }, async request => ({
  from: request.ash.subject,
  ...request.body
}))
await api.listen({ host: '127.0.0.1', port: 0 })

const client = createClient({
  baseUrl: `https://api.example:${api.server.address().port}`,
  fetch: carol.hashbackFetch
})
const response = await client.fetch('/pay', { method: 'POST', json: { amount: 1200 } })
console.log(`carol: ${response.status} ${await response.text()}`)

await dispatcher.close()
await Promise.all([api.close(), carol.close()])
