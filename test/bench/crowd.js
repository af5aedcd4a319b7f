// Run with --expose-gc. What 1,000 clients that make 100 calls each leave in the server's memory,
// with books and without.
import assert from 'node:assert/strict'
import Fastify from 'fastify'
import ash from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { table } from './report.js'

async function heap() {
  for (let i = 0; i < 3; i++) await new Promise(resolve => setTimeout(resolve, 20, globalThis.gc()))
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

async function serve(app, clients, calls) {
  async function fetch(url, { method, headers, body }) {
    const { statusCode, payload } = await app.inject({ method, url, headers, payload: body })
    return new Response(payload, { status: statusCode })
  }
  for (let user = 0; user < clients; user++) {
    const api = createClient({
      baseUrl: 'http://shop.test',
      fetch,
      headers: { 'x-user': `user-${user}` }
    })
    for (let call = 0; call < calls; call++)
      assert.equal((await api.fetch('/order', { method: 'POST', json: { call } })).status, 200)
    await new Promise(resolve => setImmediate(resolve))
  }
}

async function bytesFor(books) {
  const start = async () =>
    (await Fastify().register(ash, { books, subject: request => request.headers['x-user'] })).post(
      '/order',
      { config: { ash: true } },
      async () => ''
    )
  // A first app takes the cost of compiling, so that only what is stored is counted.
  const [warm, app] = [await start(), await start()]
  await serve(warm, 200, 100)
  await app.ready()
  const before = await heap()
  await serve(app, 1000, 100)
  const bytes = (await heap()) - before
  await Promise.all([warm.close(), app.close()])
  return bytes
}

const [singles, books] = [await bytesFor(false), await bytesFor(true)]
table(
  ['1,000 clients, 100 calls each', 'Heap and buffers'],
  [
    ['Single contexts', `${(singles / 1e6).toFixed(1)} MB`],
    ['Books', `${(books / 1e6).toFixed(2)} MB, ${((100 * books) / singles).toFixed(1)}% of that`]
  ]
)
