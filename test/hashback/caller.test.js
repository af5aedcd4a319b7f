import t from 'tap'
import { hashbackCaller } from 'fastify-ash/hashback'
import { bare, freezeClock, slowStore, tally } from '../support/app.js'
import { pair } from './pair.js'

for (const path of ['/hashback/', '/check?id=']) {
  t.test(`makes one exchange for many waiting calls, publishing at ${path}`, async t => {
    const { call, carol, origin, sent, state } = await pair(t, { path })
    t.strictSame(tally(await Promise.all(Array.from({ length: 10 }, () => call()))), { 200: 10 })
    t.equal(state.tokens.length, 1)
    sent.length = 0
    t.strictSame(
      await (
        await carol.hashbackFetch(new Request(`${origin}/me`, { method: 'POST', body: 'hello' }))
      ).json(),
      { caller: 'carol', body: 'hello' }
    )
    t.strictSame(sent, ['/me Bearer'])
    const published = carol.logs.find(line => line.req).req.url
    for (const url of [published, `${path}other`])
      t.equal((await carol.inject(url)).statusCode, 404, 'the hash is withdrawn')
  })
}

t.test('renews early, bears a failed renewal, and replaces a revoked token', async t => {
  const tick = freezeClock(t, Date.now())
  const { call, state } = await pair(t)
  await call()
  tick(2879)
  await call()
  t.equal(state.tokens.length, 1)
  tick(2)
  state.down = true
  t.equal((await call()).status, 200)
  state.down = false
  await call()
  t.equal(state.tokens.length, 2)

  t.equal(
    (await call(`/hashback/token?id=${state.tokens[1].Id}`, { method: 'DELETE' })).status,
    204
  )
  t.equal((await call()).status, 200)
  tick(3600)
  state.down = true
  await t.rejects(call(), { code: 'HASHBACK_EXCHANGE_FAILED', message: /status 502\)/ })
})

t.test('asks for the lifeSpan that it is given, and renews by it', async t => {
  const tick = freezeClock(t)
  const { call, state } = await pair(t, { caller: { lifeSpan: 100 } })
  for (const seconds of [0, 79, 2]) {
    tick(seconds)
    t.equal((await call()).status, 200)
  }
  t.strictSame(
    state.tokens.map(token => [token.IssuedAt - 1_800_000_000, token.ExpiresAt - token.NotBefore]),
    [
      [0, 100],
      [81, 100]
    ]
  )
  await t.rejects(pair(t, { caller: { lifeSpan: 0 } }), /"lifeSpan" must be/)
})

t.test('gets a token ahead of time, and uses it once it is valid', async t => {
  const tick = freezeClock(t)
  const { call, sent, state } = await pair(t, { caller: { lifeSpan: 100 } })
  const ahead = await (await call('/hashback/token?startIn=1000&lifeSpan=600')).json()
  t.match(ahead, { NotBefore: 1_800_001_000, ExpiresAt: 1_800_001_600 })
  t.equal((await call()).status, 200)
  t.equal((await call('/hashback/token?StartIn=3000')).status, 200)
  t.strictSame(sent.splice(0), [
    '/hashback/token none',
    '/hashback/token HashBack',
    '/hashback/token HashBack',
    '/me Bearer',
    '/hashback/token none',
    '/hashback/token HashBack'
  ])

  for (const seconds of [1000, 479, 1521]) {
    tick(seconds)
    t.equal((await call()).status, 200)
  }
  t.strictSame([sent, state.tokens.length], [['/me Bearer', '/me Bearer', '/me Bearer'], 3])
})

t.test(
  "hands over the token route's refusal, and keeps no token that was asked for in other terms",
  async t => {
    const { call, state } = await pair(t)
    t.match(await (await call('/hashback/token?startIn=soon')).json(), {
      code: 'HASHBACK_TOKEN_REQUEST_INVALID'
    })
    t.equal((await call('/hashback/token?rights=read')).status, 200)
    await call()
    t.equal(state.tokens.length, 2)
  }
)

t.test('tells a token URL from its neighbours by its own parameters', async t => {
  const sent = []
  const carol = bare(t)
  await carol.register(hashbackCaller, {
    verifyUrl: 'https://carol.example/h/',
    async fetch(url, { headers: { authorization, accept } }) {
      if (!authorization)
        return new Response(null, {
          status: 401,
          headers: { 'www-authenticate': 'Bearer hashback="/rpc?do=token&lifeSpan=9"' }
        })
      sent.push([new URL(url).search, authorization.split(' ')[0], accept])
      return Response.json({ BearerToken: 'a' })
    }
  })
  for (const query of ['do=token', 'do=pay'])
    await carol.hashbackFetch(`https://api.example/rpc?${query}`)
  t.strictSame(sent, [
    ['?do=token', 'HashBack', 'application/temporal-bearer-token+json'],
    ['?do=pay', 'Bearer', undefined]
  ])
})

t.test('sends a claim itself where there is no token route', async t => {
  const { call, sent } = await pair(t, { server: { tokenRoute: false } })
  t.equal(
    (
      await (
        await call('/me', {
          method: 'POST',
          body: new Blob(['twice'], { type: 'text/plain' }).stream(),
          duplex: 'half',
          headers: { 'content-type': 'text/plain' }
        })
      ).json()
    ).body,
    'twice'
  )
  t.strictSame(sent, ['/me none', '/me HashBack'])
})

t.test('follows no challenge to another origin, or from a redirect', async t => {
  const { call, carol, sent } = await pair(t)
  const challenges = [
    'Bearer hashback="https://127.0.0.1:1/token"',
    'Bearer hashback=//127.0.0.1:1/token',
    'Basic realm="a \\" HashBack b", hashback="/hashback/token"'
  ]
  for (const path of [
    '/challenge',
    '/moved',
    ...challenges.map(value => `/challenge?www-authenticate=${encodeURIComponent(value)}`)
  ])
    t.equal((await call(path)).status, 401)
  t.ok(sent.length === 5 && sent.every(line => line.endsWith('none')))
  await t.rejects(carol.hashbackFetch('http://127.0.0.1:1/'), /https/)
})

t.test("reports the server's reason when the exchange fails", async t => {
  const { call } = await pair(t, { server: { callers: {} } })
  await t.rejects(call(), { name: 'HashbackError', message: /400, HASHBACK_CALLER_UNKNOWN/ })
})

t.test('publishes through a hook, and takes a token that says little', async t => {
  const tick = freezeClock(t)
  for (const [answer, withdraw, fresh] of [
    [{}, undefined, 239],
    [
      { ExpiresAt: Date.now() / 1000 + 1241 },
      () => {
        throw new Error('gone')
      },
      799
    ]
  ]) {
    const published = []
    const controller = new AbortController()
    const carol = bare(t)
    await carol.register(hashbackCaller, {
      verifyUrl: 'https://bücher.example/h/',
      publish: url => {
        published.push(url.href)
        controller.abort()
        return withdraw
      },
      async fetch(url, { headers: { authorization = '' } }) {
        if (authorization.startsWith('HashBack'))
          t.match(JSON.parse(Buffer.from(authorization.slice(9), 'base64')), {
            Host: 'äpi.example',
            Verify: /^https:\/\/bücher.example\/h\/\w{32}$/
          })
        return url.endsWith('/token')
          ? Response.json({ BearerToken: 'a', ...answer })
          : new Response(null, {
              status: authorization ? 200 : 401,
              headers: { 'www-authenticate': 'bearer hashback="/token"' }
            })
      }
    })
    const call = init => carol.hashbackFetch('https://äpi.example/', init)
    await t.rejects(call({ signal: controller.signal }), { name: 'AbortError' })
    t.equal((await call()).status, 200)
    tick(fresh)
    await call()
    t.equal(published.length, 1)
    tick(2)
    await call()
    t.equal(published.length, 2)
  }
})

t.test('serves its hashes under a prefix or another path, and hides store errors', async t => {
  const store = slowStore(() => {
    throw new Error('s3cret')
  })
  for (const [prefix, options, url] of [
    ['/v1', {}, '/v1/h/'],
    ['/in', {}, '/in/v1/h/'],
    ['', { routePath: '/local' }, '/local/']
  ]) {
    const app = bare(t).register(
      async child => {
        await child.register(hashbackCaller, {
          verifyUrl: 'https://a.example/v1/h/',
          store,
          ...options
        })
      },
      { prefix }
    )
    t.match(await app.inject(url + 'a'.repeat(32)), { statusCode: 500, body: /The store failed/ })
  }
  await t.rejects(
    bare(t).register(hashbackCaller, { verifyUrl: 'https://a.example/h' }).ready(),
    /"verifyUrl" must be/
  )
})
