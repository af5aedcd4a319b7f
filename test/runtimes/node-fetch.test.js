// The client on node-fetch, whose clone() stalls while the original is unread.
import nodeFetch, { Response as NodeResponse } from 'node-fetch'
import t from 'tap'
import { createClient } from 'fastify-ash/client'
import { build, guarded, listen } from '../support/app.js'
import { post } from '../support/books.js'

const LONG = 'é'.repeat(100_000)

async function open(t, options) {
  const app = await build(t, { subject: () => 'ann', ...options })
  app.post('/pay', guarded({ idempotent: true }), async ({ body }, reply) => {
    await app.echo({ routeOptions: {} })
    if (body.status >= 500) reply.header('x-ash-outcome', 'unknown')
    return reply.code(body.status ?? 200).send('x'.repeat(body.size))
  })
  const client = { baseUrl: await listen(app), fetch: nodeFetch, retrySeconds: 1 }
  return { app, api: createClient(client) }
}

for (const size of [0, 100, 40_000, 65_500, 65_536, 1_000_000]) {
  t.test(`an idempotent answer of ${size} bytes arrives`, async t => {
    const { api } = await open(t)
    const response = await api.fetch('/pay', post({ size }))
    t.type(response, NodeResponse)
    t.match(response.url, /\/pay$/)
    t.equal((await response.text()).length, size)
  })
}

t.test('an answer with no body arrives', async t => {
  const { api } = await open(t)
  const response = await api.fetch('/pay', post({ size: 0, status: 204 }))
  t.strictSame([response.status, await response.text()], [204, ''])
})

t.test('a long answer in doubt keeps its body, and is repeated after a 503', async t => {
  const { app, api } = await open(t)
  const response = await api.fetch('/pay', post({ size: 200_000, status: 500 }))
  t.equal(response.headers.get('x-ash-outcome'), 'unknown')
  t.equal((await response.text()).length, 200_000)
  await api.fetch('/pay', post({ size: 200_000, status: 503 }))
  t.equal(app.runs.length, 2)
})

t.test("a long refusal of the app's own can be read", async t => {
  const { api } = await open(t, { onRefusal: (error, request, reply) => reply.send({ LONG }) })
  const withKey = size => post({ size }, { headers: { 'idempotency-key': 'k' } })
  await api.fetch('/pay', withKey(1))
  t.strictSame(await (await api.fetch('/pay', withKey(2))).json(), { LONG })
})

t.test("the context route's long refusal can be read", async t => {
  const onRequest = async (request, reply) => reply.code(401).send(LONG)
  const { api } = await open(t, { contextRoute: { onRequest } })
  const error = await api.fetch('/pay', post({ size: 1 })).catch(error => error)
  t.strictSame([error.status, await error.response.text()], [401, LONG])
})
