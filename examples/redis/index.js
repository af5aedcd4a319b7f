// Two instances of the shop on one Redis: REDIS_URL=redis://127.0.0.1:6379 node
// examples/redis/index.js
import redis from '@fastify/redis'
import Fastify from 'fastify'
import { createClient } from 'fastify-ash/client'
import { addShop } from '../checkout/shop.js'

if (!process.env.REDIS_URL) {
  console.error('Set REDIS_URL to a Redis that this example may write to.')
  process.exit(2)
}

async function startInstance() {
  const fastify = Fastify()
  await fastify.register(redis, { url: process.env.REDIS_URL })
  await addShop(fastify, { store: 'redis' })
  await fastify.listen({ host: '127.0.0.1', port: 0 })
  return fastify
}
const instances = [await startInstance(), await startInstance()]

// Stands in for a load balancer: each request goes to the other instance.
let turn = 0
let last
function balanced(url, init) {
  last = [url, init]
  return fetch(instances[turn++ % 2].listeningOrigin + new URL(url).pathname, init)
}

const flow = createClient({ baseUrl: instances[0].listeningOrigin, fetch: balanced }).chain()
const steps = {
  '/cart': { items: [{ sku: 'tea', quantity: 2 }] },
  '/shipping': { name: 'Front desk', city: 'Graz' },
  '/pay': { amount: 1200, currency: 'EUR' }
}
for (const [path, json] of Object.entries(steps)) {
  const { status } = await flow.fetch(path, { method: 'POST', json })
  console.log(`${path}, at instance ${turn % 2 ? 'A' : 'B'}: ${status}`)
}
const replay = await balanced(...last)
console.log(`/pay, replayed at the other instance: ${replay.status} ${(await replay.json()).code}`)

await Promise.all(instances.map(instance => instance.close()))
