// The caller on node-fetch, whose bodies are Node's streams and whose clone() stalls when full.
import { Agent } from 'node:https'
import nodeFetch, { Response as NodeFetchResponse } from 'node-fetch'
import t from 'tap'
import { hashbackCaller } from 'fastify-ash/hashback'
import { bare, listen, until } from '../support/app.js'
import { tls } from '../support/hashback.js'
import { pair } from './pair.js'

const SIZES = [0, 100, 65_500, 1_000_000]

function trustingFetch(t) {
  const agent = new Agent({ ca: tls.cert, keepAlive: true })
  t.teardown(() => agent.destroy())
  return { agent, fetch: (url, init) => nodeFetch(url, { ...init, agent }) }
}

/** A server whose challenges and tokens are padded to `size`. It believes any claim. */
async function paddedApi(t, size) {
  const padding = 'x'.repeat(size)
  const api = bare(t, { https: tls })
  api.addHook('onRequest', async ({ headers }, reply) => {
    if (headers.authorization !== undefined) return
    return reply.code(401).header('www-authenticate', 'Bearer hashback="/token"').send(padding)
  })
  api.get('/token', async () => ({ BearerToken: `token-${api.runs.push('token')}`, padding }))
  api.get('/me', async ({ headers }) => headers.authorization)
  const origin = await listen(api)

  const { agent, fetch } = trustingFetch(t)
  const carol = bare(t)
  await carol.register(hashbackCaller, { verifyUrl: 'https://carol.example/h/', fetch })
  return { agent, call: path => carol.hashbackFetch(origin + path) }
}

for (const [name, server] of Object.entries({ token: {}, claim: { tokenRoute: false } })) {
  t.test(`sends and gets a body of any size, with a ${name}`, async t => {
    const { call } = await pair(t, { server, caller: { fetch: trustingFetch(t).fetch } })
    for (const size of SIZES) {
      const body = 'x'.repeat(size)
      const answer = await (await call('/me', { method: 'POST', body })).json()
      t.strictSame([answer.caller, answer.body.length], ['carol', size])
    }
  })
}

for (const size of SIZES) {
  t.test(`answers a challenge of ${size} bytes, and frees its connection`, async t => {
    const { agent, call } = await paddedApi(t, size)
    t.equal(await (await call('/me')).text(), 'Bearer token-1')
    await until(() => Object.keys(agent.sockets).length === 0)
  })

  t.test(`hands over a token's answer of ${size} bytes unread, and keeps the token`, async t => {
    const { call } = await paddedApi(t, size)
    const response = await call('/token')
    t.ok(response instanceof NodeFetchResponse)
    t.equal((await response.json()).padding.length, size)
    t.equal(await (await call('/me')).text(), 'Bearer token-1')
  })
}
