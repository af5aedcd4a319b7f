import { createServer, request as httpRequest } from 'node:http'
import { once } from 'node:events'
import formbody from '@fastify/formbody'
import t from 'tap'
import ash, { memoryStore } from 'fastify-ash'
import { AshContextError, createClient, signRequest } from 'fastify-ash/client'
import {
  bare,
  contextFor,
  FORM_TYPE,
  freezeClock,
  guarded,
  JSON_TYPE,
  listen
} from '../support/app.js'
import { sign } from '../support/plain.js'

async function shop(t, { awaited = true, ...options } = {}) {
  const app = bare(t)
  const loading = app.register(ash, options).register(formbody)
  if (awaited) await loading
  app.addContentTypeParser(
    'application/octet-stream',
    { parseAs: 'buffer' },
    async (request, body) => [...body]
  )
  app.route({
    method: ['GET', 'POST', 'PATCH', 'DELETE'],
    url: '/a/*',
    ...guarded(),
    handler: app.echo
  })
  app.post('/scoped', guarded({ scope: ['amount'] }), app.echo)
  app.post('/scoped/:id', guarded({ scope: ['amount'] }), app.echo)
  app.post('/bytes', guarded({ body: 'bytes' }), app.echo)
  app.post('/tenant', guarded({ headers: ['x-tenant'] }), app.echo)
  app.post('/cart', guarded({ chain: 'start' }), app.echo)
  app.post('/pay', guarded({ chain: true, scope: ['amount'] }), (request, reply) =>
    reply.code(request.body.status ?? 200).send(request.ash.chain)
  )
  app.post('/status/:code', guarded(), (request, reply) =>
    reply.code(Number(request.params.code)).header('location', '/a/b').send()
  )
  app.post('/drop', guarded(), request => {
    app.runs.push('drop')
    request.socket.destroy()
  })
  const baseUrl = await listen(app)
  const sent = []
  const client = more =>
    createClient({
      baseUrl,
      fetch: (url, init) => {
        sent.push({ path: url.slice(baseUrl.length), ...init })
        return fetch(url, init)
      },
      ...more
    })
  return { app, baseUrl, sent, client, api: client() }
}
const post = (json, more) => ({ method: 'POST', json, ...more })
const bodyOf = async pending => (await (await pending).json()).body

t.test('signs JSON as it is sent, and never sends the nonce', async t => {
  const { baseUrl, api, sent } = await shop(t)
  t.strictSame(
    await bodyOf(api.fetch('/a/b', post({ a: undefined, b: [undefined], c: new Date(0), d: -0 }))),
    { b: [null], c: '1970-01-01T00:00:00.000Z', d: 0 }
  )
  t.strictSame(Object.keys(sent[1].headers).sort(), [
    'content-type',
    'x-ash-context-id',
    'x-ash-proof',
    'x-ash-ts'
  ])
  t.equal(await bodyOf(api.fetch('/a/b', post(null))), null)
  t.equal(
    (await createClient({ baseUrl }).fetch('/scoped', post({ amount: 5, note: 'x' }))).status,
    200
  )
  t.equal((await api.fetch('/scoped', post({}))).status, 475, 'a refusal resolves')
  await t.rejects(api.fetch('/a/b', post('\ud800')), { httpStatus: 484 })
  await t.rejects(api.fetch('/a/b', post({}, { body: '{}' })), /not both/)
})

t.test('takes what fetch takes', async t => {
  const { api, baseUrl, client } = await shop(t)
  const bytes = Uint8Array.of(0, 255)
  const binary = { 'content-type': 'application/octet-stream' }
  const cases = [
    ['/a/b', { method: 'patch', body: '\ufeff{ "b": 1.0 }', headers: JSON_TYPE }, { b: 1 }],
    ['a/b', { method: 'DELETE', headers: JSON_TYPE }, undefined],
    [new URL('/a/b', baseUrl), undefined, undefined],
    ['/a/b', { method: 'POST', body: new URLSearchParams({ q: 'a b+c#' }) }, { q: 'a b+c#' }],
    ['/a/b', { method: 'POST', body: '?q=a+b#', headers: FORM_TYPE }, { '?q': 'a b#' }],
    [
      '/scoped',
      { method: 'POST', body: new URLSearchParams('amount=1&amount=2&amount=3&n=x') },
      { amount: ['1', '2', '3'], n: 'x' }
    ],
    [
      new Request(`${baseUrl}/a/b`, { method: 'POST', body: new URLSearchParams({ q: 'a b' }) }),
      undefined,
      { q: 'a b' }
    ],
    [new Request(`${baseUrl}/a/b`, { credentials: 'omit' }), { cache: 'no-store' }, undefined],
    [
      new Request(`${baseUrl}/a/b`, { method: 'POST', body: 'replaced' }),
      { json: [1], headers: {} },
      [1]
    ],
    ['/bytes', { method: 'POST', body: 'e\u0301 + b' }, 'e\u0301 + b'],
    ['/bytes', post({ b: 1, a: 2 }), { b: 1, a: 2 }],
    ...[bytes, bytes.buffer, new Blob([bytes]), new Blob([bytes]).stream()].map(body => [
      '/bytes',
      { method: 'POST', body, headers: binary },
      [0, 255]
    ])
  ]
  for (const [input, init, expected] of cases) {
    const response = await api.fetch(input, init)
    t.strictSame([response.status, (await response.json()).body], [200, expected])
  }
  t.equal((await api.fetch('/bytes', { method: 'POST', body: bytes })).status, 415)
  await t.rejects(
    api.fetch('/a/b', { method: 'POST', body: bytes, headers: JSON_TYPE }),
    /not UTF-8/
  )

  const labelled = client({ headers: JSON_TYPE })
  t.strictSame(await bodyOf(labelled.fetch('/a/b', { method: 'POST', body: '[1]' })), [1])
  t.equal((await labelled.fetch('/a/b', { method: 'DELETE' })).status, 200)
})

t.test('reads its second argument as fetch does', async t => {
  const { api, baseUrl, sent, client } = await shop(t)
  t.equal((await api.fetch('/a/b', null)).status, 200)

  const request = new Request(`${baseUrl}/elsewhere`, {
    method: 'POST',
    headers: { ...JSON_TYPE, 'x-own': '1' },
    body: '{"a":1}',
    cache: 'reload'
  })
  t.strictSame(
    await bodyOf(
      client({
        credentials: 'include',
        fetch: (url, init) => sent.push(init) && fetch(url, init)
      }).fetch('/a/b', request)
    ),
    { a: 1 }
  )
  t.has(sent.at(-1), { headers: { 'x-own': '1' }, cache: 'reload', credentials: 'include' })
  t.equal((await api.fetch('/a/b', new Request(baseUrl))).status, 200)

  t.strictSame(
    await bodyOf(
      api.fetch('/a/b', Object.create(post([1], { priority: 'low', credentials: 'same-origin' })))
    ),
    [1]
  )
  t.has(sent.at(-1), { priority: 'low', credentials: 'same-origin' })
  const signal = AbortSignal.abort()
  for (const init of [Object.create({ signal }), new Request(baseUrl, { signal })])
    await t.rejects(api.fetch('/a/b', init), { name: 'AbortError' })
  t.equal(
    (await api.fetch(new Request(`${baseUrl}/a/b`, { signal }), { signal: null })).status,
    200
  )

  t.strictSame(
    await bodyOf(
      api.fetch('/a/b', {
        method: 'POST',
        body: 'q=a+b',
        headers: { ...FORM_TYPE, 'content-length': '5' }
      })
    ),
    { q: 'a b' }
  )
})

t.test('the handler reads the URL that was meant', async t => {
  const { api } = await shop(t)
  t.match(await (await api.fetch('/a/x%2Fy é?q=a+b&q=😀#top')).json(), {
    params: { '*': 'x/y é' },
    query: { q: ['a b', '😀'] }
  })
  t.equal((await api.fetch('/a/b?')).status, 200)
})

t.test('works through a proxy that strips a prefix', async t => {
  const { baseUrl } = await shop(t, { proxyPrefix: '/api' })
  const proxy = createServer((request, response) =>
    request.pipe(
      httpRequest(
        baseUrl + request.url.slice(4),
        { method: request.method, headers: request.headers },
        answer => answer.pipe(response.writeHead(answer.statusCode, answer.headers))
      )
    )
  ).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  t.teardown(() => proxy.close().closeAllConnections())
  const origin = `http://127.0.0.1:${proxy.address().port}`
  for (const [options, path] of [
    [{ baseUrl: `${origin}/api` }, '/a/b'],
    [{ baseUrl: `${origin}/api/` }, '/api/a/b'],
    [{ baseUrl: origin, contextUrl: '/api/ash/context' }, '/api/a/b']
  ]) {
    t.equal(
      (await (await createClient(options).fetch(path, post({}))).json()).ash.binding,
      'POST|/api/a/b|'
    )
  }
})

t.test('keeps its headers to its own origins', async t => {
  const { client, sent } = await shop(t, { subject: request => request.headers.authorization })
  const api = client({ headers: { authorization: 'ann' }, credentials: 'include' })
  for (const url of [
    'http://other.test/a',
    '//other.test/a',
    '/\\other.test/a',
    ' //other.test',
    new Request('http://other.test')
  ])
    await t.rejects(api.fetch(url), /origin/)
  t.equal(sent.length, 0)

  await api.prefetch('GET', '/a/b')
  t.equal(
    (
      await (
        await api.fetch('/a/b', { headers: { authorization: 'bob', 'idempotency-key': '1' } })
      ).json()
    ).ash.subject,
    'bob'
  )
  t.equal((await (await api.fetch('/a/b')).json()).ash.subject, 'ann')
  t.strictSame(
    sent.map(each => [each.credentials, each.headers['idempotency-key']]),
    [
      ['include', undefined],
      ['include', undefined],
      ['include', '1'],
      ['include', undefined]
    ]
  )
})

t.test("takes a page's origin for its base", async t => {
  const { baseUrl } = await shop(t)
  globalThis.location = new URL(`${baseUrl}/some/page`)
  t.teardown(() => delete globalThis.location)
  t.equal((await createClient().fetch('/a/b')).status, 200)
})

t.test('names a bad option', async t => {
  for (const baseUrl of [undefined, '/api', 'localhost:3000'])
    t.throws(() => createClient({ baseUrl }), /"baseUrl" must be/)
  t.throws(() => createClient({ baseURL: 'http://a.test' }), /did you mean baseUrl/)
  const api = createClient({ baseUrl: new URL('http://a.test') })
  t.throws(() => api.chain('nonsense'), TypeError)
  await t.rejects(api.prefetch('GET', '/', 0), TypeError)
})

t.test(
  'prefetches in batches, spends one round trip a call, and drops what has expired',
  async t => {
    const tick = freezeClock(t)
    const { api, sent } = await shop(t, { maxAgeSeconds: 5 })
    await api.prefetch('get', '/a/b', 40)
    await api.prefetch('GET', '/a/b')
    t.strictSame(
      sent.splice(0).map(each => [JSON.parse(each.body)].flat().length),
      [32, 8, 1]
    )
    tick(200)
    t.equal((await api.fetch('/a/b')).status, 200)
    t.strictSame(
      sent.splice(0).map(each => each.path),
      ['/a/b']
    )
    tick(90)
    t.equal((await api.fetch('/a/b')).status, 200)
    t.strictSame(
      sent.map(each => each.path),
      ['/ash/context', '/a/b']
    )
  }
)

t.test('retries once after the server has forgotten its contexts', async t => {
  let inner = memoryStore()
  const { api, sent } = await shop(t, {
    store: Object.fromEntries(
      ['add', 'get', 'swap'].map(name => [name, (...args) => inner[name](...args)])
    )
  })
  await api.prefetch('GET', '/a/b', 10)
  await api.prefetch('GET', '/a/c', 10)
  inner = memoryStore()
  for (const path of ['/a/b', '/a/c']) t.equal((await api.fetch(path)).status, 200)
  t.strictSame(
    sent.slice(2).map(each => each.path),
    ['/a/b', '/ash/context', '/a/b', '/a/c']
  )
})

t.test("signs with the server's clock", async t => {
  const tick = freezeClock(t)
  const { client } = await shop(t)
  for (const offset of [3600, -3600]) {
    const api = client({
      fetch: (url, init) => {
        tick(-offset)
        return fetch(url, init).finally(() => tick(offset))
      }
    })
    tick(offset)
    t.equal((await api.fetch('/a/b')).status, 200)
    tick(-offset)
  }
})

t.test('retries twice at most, and only where the handler cannot have run', async t => {
  const { client, api, app, sent } = await shop(t)
  const refusals = [
    [450, 'ASH_CTX_NOT_FOUND', 3],
    [451, 'ASH_CTX_EXPIRED', 3],
    [482, 'ASH_TIMESTAMP_INVALID', 3],
    [452, 'ASH_CTX_ALREADY_USED', 1],
    [500, 'ASH_INTERNAL_ERROR', 1],
    [473, 'ASH_SCOPE_MISMATCH', 1],
    [200, 'ASH_CTX_EXPIRED', 1]
  ]
  for (const [status, code, expected] of refusals) {
    let tries = 0
    const stubborn = client({
      fetch: async (url, init) =>
        url.endsWith('/context')
          ? fetch(url, init)
          : new Response(`try ${++tries}`, { status, headers: { 'x-ash-error': code } })
    })
    t.equal(await (await stubborn.fetch('/a/b')).text(), `try ${expected}`, code)
  }
  for (const status of [451, 503, 307])
    t.equal((await api.fetch(`/status/${status}`, post())).status, status)
  await t.rejects(api.fetch('/status/307', post(undefined, { redirect: 'error' })))
  await t.rejects(api.fetch('/drop', post()))
  t.equal(sent.filter(({ path }) => path !== '/ash/context').length, 5)
  t.strictSame(app.runs, ['drop'])
})

t.test('rejects with the status when no context can be had', async t => {
  const { client, api } = await shop(t)
  const answering = (body, status) =>
    client({ fetch: async () => new Response(body, { status }) }).fetch('/a/b')
  await t.rejects(answering('<h1>Bad gateway</h1>', 502), {
    name: 'AshContextError',
    status: 502,
    code: undefined
  })
  for (const body of ['<html>', '{}', '[]'])
    await t.rejects(answering(body, 200), { status: 200, message: /check contextUrl/ })
  await t.rejects(api.fetch('/a/%3F'), { status: 485, code: 'ASH_VALIDATION_ERROR' })
  await t.rejects(
    client({ fetch: () => Promise.reject(new Error('offline')) }).fetch('/a/b'),
    AshContextError
  )
})

t.test('gives way to an AbortSignal at each stage', async t => {
  const { client, api, app } = await shop(t)
  await t.rejects(api.fetch('/a/b', { signal: AbortSignal.abort() }), { name: 'AbortError' })
  for (const stage of ['/context', '/a/b']) {
    const controller = new AbortController()
    const aborting = client({
      fetch: (url, init) => {
        if (url.endsWith(stage)) controller.abort()
        return fetch(url, init)
      }
    })
    await t.rejects(aborting.fetch('/a/b', { signal: controller.signal }), { name: 'AbortError' })
  }
  await t.rejects(
    api.fetch('/bytes', {
      method: 'POST',
      body: new ReadableStream(),
      signal: AbortSignal.timeout(10)
    }),
    { name: 'TimeoutError' }
  )
  t.equal(app.runs.length, 0)
})

for (const awaited of [true, false]) {
  t.test(`follows a flow ${awaited ? 'by its hints' : 'that it learns from refusals'}`, async t => {
    const { api, client, sent } = await shop(t, { awaited })
    const flow = api.chain(null)
    t.equal((await flow.fetch('/pay', post({ amount: 5 }))).status, 474)
    await flow.fetch('/cart', post({}))
    await flow.fetch('/a/b')
    t.equal((await flow.fetch('/pay', post({ amount: 5, status: 402 }))).status, 402)
    t.equal(
      (
        await (
          await client()
            .chain(flow.save())
            .fetch('/pay', post({ amount: 5 }))
        ).json()
      ).step,
      2
    )
    t.equal((await flow.fetch('/pay', post({ amount: 5 }))).status, 474)
    t.equal((await api.fetch('/pay', post({ amount: 5 }))).status, 474)

    t.equal((await api.fetch('/scoped', post({ amount: 5, note: 'x' }))).status, 200)
    sent.length = 0
    await api.fetch('/scoped', post({ amount: 5, note: 'x' }))
    t.equal(sent.length, 1, 'a lesson is learnt once')
  })
}

t.test('bounds what it learns', async t => {
  const { api, sent } = await shop(t, { awaited: false })
  for (let i = 0; i <= 256; i++) await api.fetch(`/scoped/${i}`, post({ amount: 5 }))
  sent.length = 0
  await api.fetch('/scoped/0', post({ amount: 5 }))
  t.equal(sent.length, 2)
})

t.test('signRequest gives the plain proof for each kind of body', async t => {
  const { app } = await shop(t)
  const [whole, scoped, start] = [
    await contextFor(app, '/a/b'),
    await contextFor(app, '/pay'),
    await contextFor(app, '/cart')
  ]
  const previous = 'ab'.repeat(32)
  const bytes = Uint8Array.of(1, 255)
  const cases = [
    [whole, undefined, ''],
    [whole, { body: null }, ''],
    [whole, { body: { b: 1, a: 2 } }, '{"a":2,"b":1}'],
    [whole, { body: '{ }' }, '{}'],
    [whole, { body: new URLSearchParams({ b: 'x y', a: 1 }) }, 'a=1&b=x%20y'],
    [whole, { body: 'b&a', contentType: FORM_TYPE['content-type'] }, 'a=&b='],
    [whole, { body: bytes }, bytes],
    [whole, { body: bytes.buffer }, bytes],
    [whole, { body: '{ }', contentType: 'text/plain' }, '{ }'],
    [whole, { timestamp: 7 }, '', { ts: 7 }],
    [scoped, { body: { amount: 5, n: 1 }, previousProof: previous }, '{"amount":5}', { previous }],
    [start, { body: {}, previousProof: previous }, '{}']
  ]
  for (const [context, options, covered, more] of cases)
    t.match(signRequest(context, options).headers, sign(context, covered, more))
  t.equal(signRequest(whole, { body: new URLSearchParams({ b: 'x y' }) }).body, 'b=x%20y')
  t.ok(signRequest({ ...whole, issued_at: undefined }).headers['x-ash-ts'] >= whole.issued_at)
  for (const body of [new Blob([]), new FormData(), new ReadableStream()])
    t.throws(() => signRequest(whole, { body }), TypeError)
})

t.test(
  'signRequest signs the headers that the route asks for, and returns all that it was given',
  async t => {
    const { app } = await shop(t)
    const context = await contextFor(app, '/tenant')
    const { headers } = signRequest(context, {
      body: { a: 1 },
      headers: { 'X-Tenant': 'a', 'x-other': 'b' }
    })
    t.has(headers, { 'X-Tenant': 'a', 'x-other': 'b' })
    const send = more =>
      app.inject({
        method: 'POST',
        url: '/tenant',
        payload: { a: 1 },
        headers: { ...headers, ...more }
      })
    t.strictSame(
      [(await send({ 'X-Tenant': 'b' })).statusCode, (await send({ 'x-other': 'c' })).statusCode],
      [460, 200]
    )
    t.has(
      signRequest(context, { body: { a: 1 }, headers: new Headers({ 'X-Tenant': 'a' }) }).headers,
      { 'x-tenant': 'a', 'x-ash-proof': headers['x-ash-proof'] }
    )
  }
)
