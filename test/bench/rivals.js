// The servers that the plugin is measured against. Each function adds its route to a bare app.
import { hash } from 'node:crypto'
import Hawk from '@hapi/hawk'
import { Idempotency } from '@node-idempotency/core'
import { MemoryStorageAdapter } from '@node-idempotency/storage-adapter-memory'
import signatures from 'http-message-signatures'
import { hmacSha256 } from '../../dist/core/hash/node.js'
import { hashValue } from '../../dist/core/json/fast.js'
import { digestsEqual } from '../../dist/core/proof/compare.js'
import { KEY, NONCE, SIGNED_PARTS } from './data.js'

const DAY_MS = 86_400_000

const seen = new Set()
function useOnce(nonce) {
  if (seen.size === seen.add(nonce).size) throw new Error('replay')
}

/** Hawk and RFC 9421 hash the body as it came, so they need its text. */
function keepText(app) {
  const parse = app.getDefaultJsonParser('error', 'error')
  app.decorateRequest('text', '')
  app.addContentTypeParser('application/json', { parseAs: 'string' }, (request, text, done) =>
    parse(request, (request.text = text), done)
  )
}

function hawkHook(app) {
  const credentials = { key: KEY, algorithm: 'sha256' }
  const nonceFunc = (key, nonce, ts) => useOnce(`${ts}:${nonce}`)
  keepText(app)
  return async request => {
    await Hawk.server.authenticate(request.raw, () => credentials, {
      payload: request.text,
      nonceFunc
    })
  }
}

function bare(app, handler) {
  app.post('/order', handler)
}

function hawk(app, handler) {
  app.post('/order', { preValidation: hawkHook(app) }, handler)
}

/** The two calls that the library's manual asks for. It keeps the status, the type and the body. */
function hawkWithLibrary(app, handler) {
  const idempotency = new Idempotency(new MemoryStorageAdapter(), { cacheTTLMS: DAY_MS })
  const describe = ({ method, url, headers, body }) => ({ method, path: url, headers, body })

  async function preHandler(request) {
    const kept = await idempotency.onRequest(describe(request))
    if (kept !== undefined) throw new Error('No key is sent twice here.')
  }
  async function onSend(request, reply, payload) {
    const additional = { status: reply.statusCode, type: reply.getHeader('content-type') }
    await idempotency.onResponse(describe(request), { body: payload, additional })
    return payload
  }
  app.post('/once', { preValidation: hawkHook(app), preHandler, onSend }, handler)
}

function rfc9421(app, handler) {
  const key = {
    id: 'shop',
    algs: ['hmac-sha256'],
    verify: signatures.createVerifier(Buffer.from(KEY), 'hmac-sha256')
  }
  const config = {
    keyLookup: async ({ nonce }) => useOnce(nonce) ?? key,
    maxAge: 300,
    requiredFields: SIGNED_PARTS,
    requiredParams: ['created', 'nonce']
  }
  async function preValidation({ method, url, headers, text }) {
    const digest = `sha-256=:${hash('sha256', text, 'base64')}:`
    if (headers['content-digest'] !== digest) throw new Error('digest')
    const message = { method, url: `http://${headers.host}${url}`, headers }
    if (!(await signatures.httpbis.verifyMessage(config, message))) throw new Error('signature')
  }
  keepText(app)
  app.post('/order', { preValidation }, handler)
}

/** Only what ASH demands: canonical JSON, five SHA-256 calls and a look-up. It is not safe to use. */
function floor(app, handler) {
  function preValidation({ method, url, headers, body }, reply, done) {
    const { 'x-ash-context-id': id, 'x-ash-ts': timestamp, 'x-ash-proof': proof } = headers
    const binding = `${method}|${url}|`
    const secret = hmacSha256(NONCE, `${id}|${binding}`)
    const expected = hmacSha256(secret, `${timestamp}|${binding}|${hashValue(body).hash}`)
    if (!digestsEqual(expected, proof)) throw new Error('proof')
    useOnce(id)
    done()
  }
  app.post('/order', { preValidation }, handler)
}

export const RIVALS = { bare, hawk, hawkWithLibrary, rfc9421, floor }
