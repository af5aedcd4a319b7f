// Run with a capped heap. It floods the context route and the key cache, and prints what it saw.
import Fastify from 'fastify'
import ash, { memoryStore } from 'fastify-ash'
import { canonicalizeValue } from 'fastify-ash/core'
import { listen, prepare } from './app.js'

const app = await Fastify().register(ash, { store: memoryStore({ maxEntries: 5000 }) })
app.post('/pay', { config: { ash: true } }, async () => 'paid')
const url = await listen(app)
const early = await prepare(app, '/pay')

const statuses = {}
for (let round = 0; round < 400; round++) {
  const targets = Array.from({ length: 32 }, (_, i) => ({
    method: 'POST',
    path: `/${round}/${i}/`.padEnd(i % 2 ? 8000 : 200, 'a')
  }))
  const response = await fetch(`${url}/ash/context`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(targets)
  })
  await response.arrayBuffer()
  statuses[response.status] = (statuses[response.status] ?? 0) + 1
}
for (let i = 0; i < 40_000; i++)
  canonicalizeValue(JSON.parse(`{"${String(i).padEnd(i % 2 ? 1000 : 20_000, 'k')}":1}`))

console.log(JSON.stringify({ statuses, early: (await app.inject(early)).statusCode }))
await app.close()
