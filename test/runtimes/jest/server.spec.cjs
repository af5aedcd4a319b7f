const { readFileSync } = require('node:fs')
const Fastify = require('fastify')
const { ash, memoryStore } = require('fastify-ash')
const { createClient } = require('fastify-ash/client')
const { envelope, EnvelopeSchema, sealEnvelope } = require('fastify-ash/envelope')
const { hashback, hashbackCaller } = require('fastify-ash/hashback')
const { injectSigned, storeContract } = require('fastify-ash/testing')

const apps = []
afterEach(() => Promise.all(apps.splice(0).map(app => app.close())))

function newApp(options) {
  const app = Fastify({ forceCloseConnections: true, ...options })
  apps.push(app)
  return app
}

const listen = (app, port = 0) => app.listen({ host: '127.0.0.1', port })
const guarded = (config = true) => ({ config: { ash: config } })
const post = json => ({ method: 'POST', json })
const read = async response => [response.status, await response.json()]
const freePort = Number(process.env.FREE_PORT)

async function shop() {
  const app = newApp()
  const charges = []
  await app.register(require('@fastify/multipart'))
  await app.register(ash, { subject: () => 'ann' })
  app.post('/echo', guarded(), async request => request.body)
  app.post('/cart', guarded({ chain: 'start' }), async request => request.body)
  app.post('/pay', guarded({ chain: { after: 'POST /cart' }, idempotent: true }), async request => {
    charges.push(request.body.amount)
    return { charged: request.body.amount }
  })
  app.post('/receipt', guarded({ idempotent: true }), async () => Buffer.from('receipt 7'))
  app.post('/avatar', guarded(), async request => {
    const file = await request.file()
    return { name: file.filename, text: String(await file.toBuffer()) }
  })
  return { app, charges }
}

function avatar() {
  const form = new FormData()
  form.append('avatar', new Blob(['pixels']), 'me.png')
  return form
}

test('a checkout over a socket charges once, though an answer is lost', async () => {
  const { app, charges } = await shop()
  let payments = 0
  async function loseFirstReceipt(url, init) {
    const response = await fetch(url, init)
    if (!url.endsWith('/pay') || ++payments > 1) return response
    await response.arrayBuffer()
    throw new TypeError('fetch failed')
  }
  const flow = createClient({ baseUrl: await listen(app), fetch: loseFirstReceipt }).chain()

  expect(await read(await flow.fetch('/cart', post({ sku: 'tea' })))).toEqual([200, { sku: 'tea' }])
  expect(await read(await flow.fetch('/pay', post({ amount: 5 })))).toEqual([200, { charged: 5 }])
  expect({ payments, charges }).toEqual({ payments: 2, charges: [5] })
})

test('a skipped step gets 474', async () => {
  const { app } = await shop()
  const api = createClient({ baseUrl: await listen(app) })
  expect((await api.fetch('/pay', post({ amount: 5 }))).status).toBe(474)
})

test('an answer in bytes is kept and replayed', async () => {
  const { app } = await shop()
  const api = createClient({ baseUrl: await listen(app) })
  const headers = { 'idempotency-key': 'receipt-0123456789abcdef' }
  const call = () => api.fetch('/receipt', { ...post({}), headers })
  expect(await (await call()).text()).toBe('receipt 7')
  const replay = await call()
  expect(replay.headers.get('idempotent-replayed')).toBe('true')
  expect(await replay.text()).toBe('receipt 7')
})

test('uploads over a socket and through injectSigned', async () => {
  const { app } = await shop()
  const api = createClient({ baseUrl: await listen(app) })
  const expected = [200, { name: 'me.png', text: 'pixels' }]
  expect(await read(await api.fetch('/avatar', { method: 'POST', body: avatar() }))).toEqual(
    expected
  )

  const injected = await injectSigned(app, { method: 'POST', url: '/avatar', payload: avatar() })
  expect([injected.statusCode, injected.json()]).toEqual(expected)
})

test("signs an object that Node's own realm has made", async () => {
  const { app } = await shop()
  const payload = await new Response('{"b":[1,{"c":2}],"a":"x"}').json()
  const response = await injectSigned(app, { method: 'POST', url: '/echo', payload })
  expect([response.statusCode, response.json()]).toEqual([200, { a: 'x', b: [1, { c: 2 }] }])
  expect(require('fastify-ash/core').canonicalizeValue(payload)).toBe('{"a":"x","b":[1,{"c":2}]}')
})

test("the log says where an error of Node's core was thrown", async () => {
  const causes = []
  const stream = { write: line => causes.push(JSON.parse(line).cause) }
  const app = newApp({ logger: { level: 'error', stream } })
  await app.register(ash, { enforce: () => readFileSync(`${__dirname}/missing`) })
  app.post('/pay', guarded(), async () => 'paid')

  expect((await app.inject({ method: 'POST', url: '/pay' })).statusCode).toBe(483)
  expect(causes).toEqual([expect.stringContaining('server.spec.cjs')])
})

test('a service that refuses the connection leaves no doubt', async () => {
  const app = newApp()
  await app.register(require('@fastify/reply-from'), { base: `http://127.0.0.1:${freePort}` })
  await app.register(ash, { subject: () => 'ann' })
  let runs = 0
  app.post('/pay', guarded({ idempotent: true }), (request, reply) => {
    runs++
    return reply.from('/pay')
  })

  const headers = { 'idempotency-key': 'payment-0123456789abcdef' }
  const pay = () => injectSigned(app, { method: 'POST', url: '/pay', payload: {}, headers })
  const statuses = [(await pay()).statusCode, (await pay()).statusCode]
  expect({ statuses, runs }).toEqual({ statuses: [500, 500], runs: 2 })
})

test('the memory store keeps the contract', async () => {
  for (const { run } of storeContract(() => memoryStore())) await run()
})

test('an envelope passes its schema, and passes once', async () => {
  const app = newApp()
  await app.register(envelope, { audience: 'verifier.example' })
  const options = { schema: { body: EnvelopeSchema }, config: { envelope: true } }
  app.post('/verify', options, async request => request.envelope.claims)

  const payload = sealEnvelope({
    version: 'v0',
    requestId: 'r-1',
    rp: { id: 'shop.example', audience: 'verifier.example' },
    purpose: 'age_gate',
    claims: [{ age: 18 }],
    policyRef: 'policy-1'
  })
  const send = () => app.inject({ method: 'POST', url: '/verify', payload })
  expect((await send()).json()).toEqual([{ age: 18 }])
  expect((await send()).statusCode).toBe(409)
  expect(EnvelopeSchema.required).toContain('binding')
})

test('a HashBack caller is known by its name', async () => {
  const { Agent, fetch } = require('undici')
  const https = JSON.parse(process.env.TLS)
  const dispatcher = new Agent({ connect: { ca: https.cert } })
  const verifyUrl = `https://127.0.0.1:${freePort}/hashback/`

  const carol = newApp({ https })
  await carol.register(hashbackCaller, {
    verifyUrl,
    fetch: (url, init) => fetch(url, { ...init, dispatcher })
  })
  await listen(carol, freePort)

  const api = newApp({ https })
  await api.register(hashback, {
    hosts: ['127.0.0.1'],
    callers: { carol: verifyUrl },
    verify: { ca: https.cert, pin: true, allowPrivateAddresses: true, timeoutMs: 10_000 }
  })
  api.get('/me', { config: { hashback: true } }, async ({ hashback }) => [hashback.caller])

  expect(await read(await carol.hashbackFetch(`${await listen(api)}/me`))).toEqual([200, ['carol']])
  await dispatcher.destroy()
})

test("finds the scripts for Swagger UI's page", async () => {
  const { transform, tryItOut } = require('fastify-ash/openapi')
  const app = newApp()
  await app.register(require('@fastify/swagger'), { openapi: {}, transform })
  await app.register(ash)
  await app.register(tryItOut(require('@fastify/swagger-ui')), { routePrefix: '/docs' })
  app.post('/pay', guarded(), async () => 'paid')

  const script = await app.inject('/docs/static/theme/fastify-ash-client.js')
  expect(script.statusCode).toBe(200)
  expect(script.body).toContain('createClient')
  expect(JSON.stringify(app.swagger().paths['/pay'])).toContain('x-ash-error')
})
