import { createHash, pbkdf2Sync, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:https'
import { hashback } from 'fastify-ash/hashback'
import { makeCertificate } from '../../examples/hashback/certificate.js'
import { bare } from './app.js'

const SALT = Buffer.from('cdpiCQall50uHOUQQltbSJb2RVPY6xXvouWLowZJr8k=', 'base64')
const SALTS = {
  'BILLPG_DRAFT_4.1': SALT,
  'BILLPG_DRAFT_4.2': Buffer.from('MGrvPY28enVH8lmkmlksLxQqIvX65oseOPAoqCO4XPw=', 'base64')
}
export const [V40, V41, V42] = [0, 1, 2].map(minor => `BILLPG_DRAFT_4.${minor}`)
export const tls = await makeCertificate('api.example', 'localhost')
export const HTTPS = { 'x-forwarded-proto': 'https' }

/** The drafts' hashes, written apart from the product's. */
export function hashClaim(bytes, { Version, Rounds }) {
  return Version in SALTS
    ? createHash('sha256')
        .update(Buffer.concat([SALTS[Version], bytes]))
        .digest('base64')
    : pbkdf2Sync(bytes, SALT, Math.max(1, Math.floor(Rounds) || 1), 32, 'sha256').toString('base64')
}

/** A caller's web site. `site.answer` may be replaced, and `site.fetches` counts the calls back. */
export async function startSite(t) {
  const hashes = new Map()
  const site = {
    fetches: 0,
    answer: (response, hash) =>
      response.writeHead(hash ? 200 : 404, { 'content-type': 'text/plain' }).end(hash)
  }
  const server = createServer(tls, (request, response) => {
    site.fetches++
    site.answer(response, hashes.get(request.url))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  site.origin = `https://127.0.0.1:${server.address().port}`

  /** Publishes a claim's hash, and gives its Authorization value. */
  site.claim = (changes = {}, write = JSON.stringify) => {
    const claim = {
      Version: V40,
      Host: 'api.example',
      Now: Math.floor(Date.now() / 1000),
      Unus: randomBytes(16).toString('base64'),
      Rounds: changes.Version in SALTS ? undefined : 1,
      Verify: `${site.origin}/hashback/${hashes.size}.txt`,
      ...changes
    }
    const bytes = Buffer.from(write(claim))
    hashes.set(String(claim.Verify).replace(/^https:\/\/[^/]+/, ''), hashClaim(bytes, claim))
    return `HashBack ${bytes.toString('base64')}`
  }
  return site
}

/** An API that trusts the site, registered without await. */
export async function startApi(t, { verify, ...options } = {}) {
  const site = await startSite(t)
  const app = bare(t, { trustProxy: true })
  app.register(hashback, {
    hosts: ['api.example'],
    callers: {
      carol: `${site.origin}/hashback/`,
      dave: [`${site.origin}/check?id=`, 'https://dave.example/h/']
    },
    verify: { ca: tls.cert, pin: true, allowPrivateAddresses: true, ...verify },
    ...options
  })
  app.get('/me', { config: { hashback: true } }, async request => request.hashback)
  app.get('/open', async request => ({ hashback: request.hashback }))
  const send = (authorization, url = '/me', method = 'GET', headers = HTTPS) =>
    app.inject({ method, url, headers: { ...headers, ...(authorization && { authorization }) } })
  return { app, site, send }
}

export function denied(t, response, code, status = 400) {
  t.strictSame([response.statusCode, response.json().code], [status, `HASHBACK_${code}`])
}
