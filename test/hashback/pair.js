import { Agent, fetch } from 'undici'
import ash from 'fastify-ash'
import { hashback, hashbackCaller } from 'fastify-ash/hashback'
import { bare, listen } from '../support/app.js'
import { tls } from '../support/hashback.js'
import { freePort } from '../support/processes.js'

/** A caller and an API, over TLS. `from` and `to` may give another version's plugin for either. */
export async function pair(
  t,
  { path = '/hashback/', server, caller, from = hashbackCaller, to = hashback } = {}
) {
  const port = await freePort()
  const verifyUrl = `https://127.0.0.1:${port}${path}`
  const dispatcher = new Agent({ connect: { ca: tls.cert } })
  t.teardown(() => dispatcher.destroy())

  const sent = []
  const carol = bare(t, { https: tls })
  await carol.register(ash, { global: true })
  await carol.register(from, {
    verifyUrl,
    fetch: (url, init) => {
      sent.push(`${new URL(url).pathname} ${init.headers.authorization?.split(' ')[0] ?? 'none'}`)
      return fetch(url, { ...init, dispatcher })
    },
    ...caller
  })
  await carol.listen({ host: '127.0.0.1', port })

  const api = bare(t, { https: tls })
  const state = { tokens: [], versions: [], down: false }
  api.addHook('onRequest', async ({ headers }) => {
    const [scheme, claim] = headers.authorization?.split(' ') ?? []
    if (scheme === 'HashBack') state.versions.push(JSON.parse(atob(claim)).Version)
  })
  await api.register(to, {
    hosts: ['127.0.0.1'],
    callers: { carol: verifyUrl },
    verify: { ca: tls.cert, pin: true, allowPrivateAddresses: true, timeoutMs: 10_000 },
    ...server
  })
  api.addHook('onRequest', async (request, reply) => {
    if (state.down && request.url === '/hashback/token') return reply.code(502).send('<html>')
  })
  api.addHook('onSend', async (request, reply, payload) => {
    if (Buffer.isBuffer(payload)) state.tokens.push(JSON.parse(payload))
  })
  api.all('/me', { config: { hashback: true } }, async request => ({
    caller: request.hashback.caller,
    body: request.body
  }))
  api.get('/challenge', (request, reply) => reply.code(401).headers(request.query).send())
  api.get('/moved', (request, reply) => reply.redirect('/me'))
  const origin = await listen(api)
  return {
    carol,
    origin,
    sent,
    state,
    call: (path = '/me', init) => carol.hashbackFetch(origin + path, init)
  }
}
