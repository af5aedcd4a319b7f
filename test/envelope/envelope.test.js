import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import ash, { memoryStore, redisStore } from 'fastify-ash'
import {
  createEnvelopeVerifier,
  envelope,
  EnvelopeError,
  EnvelopeSchema,
  requestHash,
  sealEnvelope
} from 'fastify-ash/envelope'
import { bare, freezeClock, JSON_TYPE, prepare, slowStore, tally } from '../support/app.js'
import { readDoc } from '../support/docs.js'
import { noRedis } from '../support/needs.js'
import { holds, textOf } from '../support/property.js'
import { ioredis, startRedis } from '../support/redis.js'

const { vectors } = JSON.parse(readDoc('docs/envelope-vectors.json'))
const audience = 'verifier.example'
const fields = {
  version: 'v0',
  requestId: 'r-1',
  rp: { id: 'shop.example', audience },
  purpose: 'café',
  claims: [{ value: 18 }],
  policyRef: 'p'
}

function verifier(t, options, route) {
  const app = bare(t)
  app.register(envelope, { audience, ...options })
  app.post('/verify', { config: { envelope: true }, ...route }, async request => request.envelope)
  app.post('/open', async request => ({ envelope: request.envelope }))
  app.send = (payload, headers = JSON_TYPE) =>
    app.inject({ method: 'POST', url: '/verify', payload, headers })
  return app
}
const rebind = (sealed, binding) => {
  const changed = { ...sealed, binding: { ...sealed.binding, ...binding } }
  return { ...changed, binding: { ...changed.binding, requestHash: requestHash(changed) } }
}
const denied = (t, response, code, status, message = String) =>
  t.match(
    [response.statusCode, response.json()],
    [status, { code: `DENY_${code}`, http_status: status, message }]
  )

t.test('passes the published vectors', async t => {
  t.equal(requestHash(vectors[0].steps[0].envelope), 'zHYeM3BPMmUtkv_RLtdT0iPMMpcIneohRe80NqDKmyM')
  const tick = freezeClock(t)
  for (const { name, steps } of vectors) {
    const store = memoryStore()
    for (const step of steps) {
      tick((Date.parse(step.now) - Date.now()) / 1000)
      t.equal(requestHash(step.envelope), step.hash, name)
      t.equal(
        await createEnvelopeVerifier({ audience: step.audience, store })(step.envelope).then(
          () => 'ALLOW',
          error => error.code
        ),
        step.result,
        name
      )
    }
  }
})

t.test('hands the handler the hashed fields alone, in NFC, and logs its skew', async t => {
  const app = verifier(t)
  const sealed = sealEnvelope({ ...fields, claims: [{ at: new Date(0), gone: undefined }] })
  const { nonce, expiresAt } = sealed.binding
  const response = await app.send(
    `\ufeff${JSON.stringify({ ...sealed, purpose: 'cafe\u0301', admin: true, rp: { ...sealed.rp, admin: true } })}\r\n`
  )
  t.strictSame(response.json(), {
    ...fields,
    claims: [{ at: '1970-01-01T00:00:00.000Z' }],
    binding: { nonce, expiresAt }
  })
  t.strictSame((await app.inject({ method: 'POST', url: '/open' })).json(), { envelope: null })
  t.match(
    app.logs.find(line => /skew/.test(line.msg)),
    { clockSkewSeconds: 90, nonceTtlSeconds: 600 }
  )
  await app.send(sealed)
  t.notMatch(JSON.stringify(app.logs), nonce)
})

t.test('checks in order, each with its status', async t => {
  const app = verifier(
    t,
    {},
    { schema: { body: EnvelopeSchema, response: { '4xx': { type: 'object', properties: {} } } } }
  )
  const sealed = sealEnvelope(fields)
  const changed = { ...sealed, purpose: 'other' }
  const misdirected = { ...changed, rp: { id: 'a', audience: 'other' } }
  const expired = {
    ...misdirected,
    binding: { ...sealed.binding, expiresAt: '2020-01-01T00:00:00Z' }
  }
  denied(t, await app.send(changed), 'BINDING_HASH_MISMATCH', 422)
  denied(t, await app.send(misdirected), 'BINDING_AUDIENCE_MISMATCH', 403)
  denied(t, await app.send(expired), 'BINDING_EXPIRED', 410, /has expired/)
  denied(
    t,
    await app.send(sealEnvelope(fields, { ttlSeconds: 800 })),
    'BINDING_EXPIRED',
    410,
    /too far ahead/
  )
  t.equal((await app.send(sealed)).statusCode, 200)
  denied(t, await app.send(expired), 'BINDING_NONCE_REPLAY', 409)
  denied(t, await app.send({ ...expired, requestId: 7 }), 'SCHEMA_MISSING_FIELD', 400, /requestId/)
})

t.test('names a missing, ill-typed or unreadable field', async t => {
  const app = verifier(t)
  app.setErrorHandler((error, request, reply) => reply.code(418).send())
  for (const path of [
    'version',
    'requestId',
    'rp.id',
    'rp.audience',
    'purpose',
    'claims',
    'policyRef',
    'binding.nonce',
    'binding.expiresAt',
    'binding.requestHash'
  ]) {
    for (const value of [undefined, null, 5, '', {}]) {
      const sealed = sealEnvelope(fields)
      const [key, parent] = path.split('.').reverse()
      Object.assign(sealed[parent] ?? sealed, { [key]: value })
      denied(t, await app.send(sealed), 'SCHEMA_MISSING_FIELD', 400, path)
    }
  }
  const text = JSON.stringify(sealEnvelope(fields))
  const cases = [
    [text.replace('v0', 'v1'), /version is unknown/],
    [text.replace('r-1', '\\ud800'), /surrogate/],
    ['{', /not valid JSON/],
    ['[]', /version/],
    [undefined, /version/, {}],
    [Buffer.from(text, 'latin1'), /Latin-1/],
    [Buffer.from(text, 'utf16le'), /UTF-16/],
    ['<a/>', /application\/json/, { 'content-type': 'text/xml' }],
    ['{}', /version/, { ...JSON_TYPE, 'content-encoding': 'br' }]
  ]
  for (const [payload, message, headers] of cases)
    denied(t, await app.send(payload, headers), 'SCHEMA_MISSING_FIELD', 400, message)
})

t.test('reads expiresAt as RFC 3339, and guesses at nothing', async t => {
  freezeClock(t, Date.parse('2026-03-01T00:00:00Z'))
  const verify = createEnvelopeVerifier({ audience })
  const outcome = expiresAt =>
    verify(rebind(sealEnvelope(fields), { expiresAt })).then(
      () => 'ALLOW',
      error => error.code
    )
  for (const good of [
    '2026-03-01t00:00:00z',
    '2026-02-28T19:00:00.123456789-05:00',
    '2026-03-01T00:00:00-00:00',
    '2026-02-28T23:59:60Z'
  ])
    t.equal(await outcome(good), 'ALLOW', good)
  const bad = [
    '2026-02-29T00:00:00Z',
    '2026-13-01T00:00:00Z',
    '2026-03-01T00:00:00',
    '2026-03-01 00:00:00Z',
    '2026-03-01',
    '2026-02-28T24:00:00Z',
    '2026-03-01T00:00Z',
    '2026-03-01T00:00:60Z',
    '2026-03-01T00:00:00+0000',
    '2026-03-01T00:00:00.Z',
    '2026-03-01T00:00:00Z\n',
    'Sun, 01 Mar 2026 00:00:00 GMT',
    '1772323200'
  ]
  for (const each of bad) t.equal(await outcome(each), 'DENY_SCHEMA_MISSING_FIELD', each)
})

t.test(
  'remembers a nonce for its lifetime, and rechecks the expiry of a request that was held up',
  async t => {
    const tick = freezeClock(t)
    let delay = 0
    const app = verifier(
      t,
      { nonceTtlSeconds: 100, clockSkewSeconds: 0 },
      { preValidation: async () => tick(delay) }
    )
    const fresh = nonce => rebind(sealEnvelope(fields, { ttlSeconds: 10 }), { nonce })
    t.equal((await app.send(fresh('n'))).statusCode, 200)
    tick(99)
    t.equal((await app.send(fresh('n'))).statusCode, 409)
    tick(1)
    t.equal((await app.send(fresh('n'))).statusCode, 200)
    delay = 11
    t.equal((await app.send(fresh('m'))).statusCode, 410)
  }
)

t.test('a schema error or a wrong proof leaves the nonce unused', async t => {
  const app = verifier(
    t,
    {},
    {
      config: { envelope: true, ash: true },
      schema: { headers: { type: 'object', required: ['x-shop'] } }
    }
  ).register(ash)
  const sealed = sealEnvelope(fields)
  t.equal((await app.inject(await prepare(app, '/verify', sealed))).statusCode, 400)
  t.equal(
    (
      await app.inject(
        await prepare(app, '/verify', sealed, { covered: '{}', headers: { 'x-shop': '1' } })
      )
    ).statusCode,
    460
  )
  t.equal(
    (await app.inject(await prepare(app, '/verify', sealed, { headers: { 'x-shop': '1' } })))
      .statusCode,
    200
  )
})

const race = (apps, sealed) =>
  Promise.all(Array.from({ length: 30 }, (_, i) => apps[i % apps.length].send(sealed))).then(tally)

t.test('concurrent copies give one success', async t => {
  for (const store of ['memory', slowStore()])
    t.strictSame(await race([verifier(t, { store })], sealEnvelope(fields)), { 200: 1, 409: 29 })
})

t.test('concurrent copies give one success across two instances', { skip: noRedis }, async t => {
  const { port } = await startRedis(t)
  const apps = [0, 1].map(() => verifier(t, { store: redisStore(ioredis(t, { port })) }))
  t.strictSame(await race(apps, sealEnvelope(fields)), { 200: 1, 409: 29 })
})

t.test('closes on a fault, and names a bad option', async t => {
  for (const failing of ['get', 'add']) {
    denied(
      t,
      await verifier(t, {
        store: slowStore(operation => {
          if (operation === failing) throw new Error('down')
        })
      }).send(sealEnvelope(fields)),
      'INTERNAL_ERROR',
      500
    )
  }
  denied(
    t,
    await verifier(t, {}, { config: { envelope: 'yes' } }).send(sealEnvelope(fields)),
    'INTERNAL_ERROR',
    500
  )
  await t.rejects(verifier(t, { audience: undefined }).ready(), /"audience" must be/)
  t.throws(() => createEnvelopeVerifier({ audience, store: 'redis' }), /"store" must be/)
})

t.test('any input gives the fields or our own denial', t => {
  const verify = createEnvelopeVerifier({ audience })
  const date = textOf(['2026-', '02-', '30', '00', 'T', '23:', '59:', '60', '.1', 'Z', '+'], 10)
  const changes = fc.dictionary(
    fc.constantFrom(...Object.keys(fields), 'binding', '__proto__'),
    fc.anything({ withBigInt: true, withDate: true }),
    { maxKeys: 2 }
  )
  return holds(t, 1000, fc.anything(), changes, date, async (anything, changed, expiresAt) => {
    for (const input of [
      anything,
      { ...sealEnvelope(fields), ...changed },
      { ...fields, binding: { nonce: 'n', requestHash: 'h', expiresAt } }
    ]) {
      await verify(input).catch(error =>
        assert.ok(error instanceof EnvelopeError && error.httpStatus < 500, error)
      )
    }
    assert.deepEqual(Object.keys(Object.prototype), [])
  })
})

t.test("a body over the route's limit keeps Fastify's own 413", async t => {
  const app = verifier(t, {}, { bodyLimit: 10 })
  const response = await app.send(sealEnvelope(fields))
  t.equal(response.statusCode, 413)
  t.equal(response.json().code, 'FST_ERR_CTP_BODY_TOO_LARGE')
})
