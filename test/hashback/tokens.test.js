import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { freezeClock, slowStore } from '../support/app.js'
import { denied, startApi } from '../support/hashback.js'
import { sha256 } from '../support/plain.js'

async function api(t, options) {
  const started = await startApi(t, options)
  const ask = (query = '') => started.send(started.site.claim(), `/hashback/token${query}`)
  return { ...started, ask, mint: async query => (await ask(query)).json() }
}
const bearer = token => `Bearer ${token.BearerToken}`

t.test('issues a token with every field, and stores only its hash', async t => {
  freezeClock(t, 1_800_000_000_000)
  const written = []
  const { app, ask } = await api(t, { store: slowStore((...args) => written.push(args)) })
  const response = await ask('?StartIn=1000&lifeSpan=60')
  const { Id, BearerToken, ...rest } = response.json()
  t.strictSame(
    [response.headers['content-type'], response.headers['cache-control']],
    ['application/temporal-bearer-token+json', 'no-store']
  )
  t.strictSame(rest, {
    IssuedAt: 1_800_000_000,
    NotBefore: 1_800_001_000,
    ExpiresAt: 1_800_001_060,
    DeleteUrl: `https://api.example/hashback/token?id=${Id}`
  })
  t.match(BearerToken, /^[\w-]{43}$/)
  t.notMatch(JSON.stringify([written, app.logs]), BearerToken)
})

t.test('a token opens routes from NotBefore until ExpiresAt', async t => {
  const tick = freezeClock(t)
  const { mint, send } = await api(t)
  tick(0.5)
  const token = await mint('?startIn=10&lifeSpan=60')
  tick(9)
  denied(t, await send(bearer(token)), 'TOKEN_INVALID', 401)
  tick(0.5)
  t.strictSame((await send(bearer(token))).json(), { caller: 'carol', tokenId: token.Id })
  denied(t, await send(bearer(token), '/me', 'GET', {}), 'HTTPS_REQUIRED')
  denied(t, await send(bearer(token), '/hashback/token'), 'CREDENTIALS_MISSING', 401)
  tick(59.9)
  t.equal((await send(bearer(token))).statusCode, 200)
  tick(0.1)
  for (const header of [bearer(token), 'Bearer nonsense'])
    t.match(await send(header), {
      statusCode: 401,
      headers: { 'www-authenticate': /^HashBack .*Bearer .*hashback=/ }
    })
})

t.test('caps startIn and lifeSpan, and refuses nonsense before any fetch', async t => {
  const { mint, ask, site } = await api(t)
  for (const query of [
    '?startIn=-1',
    '?startIn=1.5',
    '?lifeSpan=0',
    '?lifeSpan=',
    '?lifeSpan=1&lifeSpan=2'
  ])
    denied(t, await ask(query), 'TOKEN_REQUEST_INVALID')
  t.equal(site.fetches, 0)
  const spans = ({ IssuedAt, NotBefore, ExpiresAt }) => [
    NotBefore - IssuedAt,
    ExpiresAt - NotBefore
  ]
  t.strictSame(spans(await mint()), [0, 3600])
  t.strictSame(spans(await mint(`?startIn=${'9'.repeat(400)}&lifeSpan=3601`)), [3600, 3600])

  const tight = await api(t, {
    tokenRoute: { url: '/t', maxStartInSeconds: 5, maxLifeSpanSeconds: 7 }
  })
  t.strictSame(spans((await tight.send(tight.site.claim(), '/t?startIn=6')).json()), [5, 7])
  t.equal((await (await api(t, { tokenRoute: false })).ask()).statusCode, 404)
})

t.test('a token is revoked at its own DeleteUrl', async t => {
  const { mint, send } = await api(t)
  const [token, other] = [await mint(), await mint('?startIn=100')]
  const revoke = (target, authorization) =>
    send(authorization, target.DeleteUrl.replace('https://api.example', ''), 'DELETE')
  denied(t, await revoke(token), 'CREDENTIALS_MISSING', 401)
  denied(t, await revoke(token, bearer(other)), 'TOKEN_INVALID', 401)
  t.equal((await revoke(other, bearer(other))).statusCode, 204)
  t.equal((await send(bearer(token))).statusCode, 200)
  t.equal((await revoke(token, bearer(token))).statusCode, 204)
  denied(t, await send(bearer(token)), 'TOKEN_INVALID', 401)
})

t.test('a token serves only its own host, and a caller that is still known', async t => {
  const store = memoryStore()
  const token = await (await api(t, { store })).mint()
  t.equal((await (await api(t, { store })).send(bearer(token))).statusCode, 200)
  for (const options of [{ hosts: ['other.example'] }, { callers: {} }])
    denied(t, await (await api(t, { store, ...options })).send(bearer(token)), 'TOKEN_INVALID', 401)
})

t.test('closes on a store that misbehaves', async t => {
  const store = memoryStore()
  store.add(`token:${sha256('odd')}`, '2|later', 60_000)
  const { app, send } = await api(t, { store })
  denied(t, await send('Bearer odd'), 'INTERNAL_ERROR', 500)
  t.match(app.logs.find(line => line.level === 50).cause, /corrupt/)
  denied(
    t,
    await (await api(t, { store: { ...slowStore(), add: key => key.startsWith('unus:') } })).ask(),
    'INTERNAL_ERROR',
    500
  )
})
