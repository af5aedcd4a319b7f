import t from 'tap'
import * as core from 'fastify-ash/core'
import { hmac, sha256 } from '../support/plain.js'

const NONCE = '0123456789abcdef'.repeat(2)
const SECRET = hmac(NONCE, 'c|POST|/pay|')
const HASH = sha256('{"a":1}')
const SCOPE_HASH = sha256('a')
const PREVIOUS = 'ab'.repeat(32)
const proofOf = (...fields) => hmac(SECRET, ['1', 'POST|/pay|', ...fields].join('|'))
const head = [NONCE, 'c', 'POST|/pay|', '1', HASH]

t.test('refuses what is not JSON, and drops nothing', async t => {
  for (const value of [
    undefined,
    NaN,
    Infinity,
    { a: undefined },
    new Array(1),
    new Date(0),
    () => {},
    Symbol('s'),
    new Map(),
    Buffer.from('a')
  ]) {
    t.throws(() => core.canonicalizeValue(value), { httpStatus: 484 })
  }
  t.throws(() => core.canonicalizeJson('{"K":1,"\u212a":2}'), /same in Unicode NFC/)
  t.throws(() => core.canonicalizeJson('{"secret"'), { message: 'The text is not valid JSON.' })
  t.throws(() => core.canonicalizeJson({}), TypeError)
  t.throws(() => core.hashBody('\ud800'), { httpStatus: 484 })
  t.throws(() => core.canonicalizeQuery('a=\ud800'), { httpStatus: 484 })
})

t.test('writes bigints in full, and takes bare objects and a byte-order mark', async t => {
  t.equal(
    core.canonicalizeValue(Object.assign(Object.create(null), { n: 12345678901234567890123n })),
    '{"n":12345678901234567890123}'
  )
  t.equal(core.canonicalizeJson('\ufeff{ }'), '{}')
  t.equal(core.hashBody(Uint8Array.of(255)), sha256(Uint8Array.of(255)))
})

t.test('survives a getter that canonicalizes', async t => {
  t.equal(
    core.canonicalizeValue({
      a: 1,
      get b() {
        return core.canonicalizeValue([2])
      }
    }),
    '{"a":1,"b":"[2]"}'
  )
})

t.test('normalizes bindings as the reference does', async t => {
  t.equal(core.normalizeBinding(' get ', ' /e%CC%81#x\u0085', ' a=1 '), 'GET|/%C3%A9|a=1')
  t.equal(core.normalizeBinding('GET', '/'), 'GET|/|')
  for (const method of ['G|T', 'G\nT', 'GÉT'])
    t.throws(() => core.normalizeBinding(method, '/'), { httpStatus: 485 })
})

t.test('extracts without touching its input or any prototype', async t => {
  const input = Object.freeze({ a: Object.freeze({ b: 1 }), list: Object.freeze([1, { x: 2 }]) })
  t.strictSame(core.extractScopedFields(input, ['a', 'a.b', 'list[1].x', 'list[0]']), {
    a: { b: 1 },
    list: [1, { x: 2 }]
  })
  t.strictSame(core.extractScopedFields(input, ['list.0', 'list.length', 'a[0]']), {
    list: { 0: 1 }
  })
  t.equal(
    core.canonicalizeValue(
      core.extractScopedFields(JSON.parse('{"__proto__":{"x":1,"y":2}}'), ['__proto__.x'])
    ),
    '{"__proto__":{"x":1}}'
  )
  t.equal({}.x, undefined)
})

t.test('refuses malformed scope paths', async t => {
  for (const path of ['a[]', 'a[x]', 'a[0]b', 'a..b', '.a', '[0]', 'a[-1]', '\ud800', 5]) {
    t.throws(() => core.extractScopedFields({}, [path]), { httpStatus: 485 }, String(path))
  }
  t.throws(() => core.hashScope('a'), TypeError)
})

t.test('refuses empty and malformed proof inputs', async t => {
  t.throws(() => core.buildProof('', '1', 'b', HASH), { httpStatus: 485 })
  t.throws(() => core.buildProof('s', '1', '', HASH), { httpStatus: 485 })
  for (const id of ['a|b', 'a b', 'é', 'a\n'])
    t.throws(() => core.deriveClientSecret(NONCE, id, 'b'), { httpStatus: 485 })
  t.throws(() => core.buildProofScoped('s', '1', 'b', '{"a":1,"b":"\\ud800"}', ['b']), {
    httpStatus: 484
  })
})

t.test('takes hex in either case', async t => {
  t.equal(core.deriveClientSecret(NONCE.toUpperCase(), 'c', 'POST|/pay|'), SECRET)
  t.ok(
    core.verifyProof(NONCE, 'c', 'POST|/pay|', '1', HASH.toUpperCase(), proofOf(HASH).toUpperCase())
  )
  t.equal(core.hashProof(PREVIOUS.toUpperCase()), sha256(PREVIOUS))
  t.equal(core.hashProof('Other'), sha256('Other'))
})

t.test('verifies scoped and unified proofs', async t => {
  const chainHash = sha256(PREVIOUS)
  t.ok(core.verifyProofScoped(...head, SCOPE_HASH, ['a'], proofOf(HASH, SCOPE_HASH)))
  t.notOk(core.verifyProofScoped(...head, sha256('b'), ['a'], proofOf(HASH, SCOPE_HASH)))
  t.notOk(core.verifyProofScoped(...head, SCOPE_HASH, ['a'], proofOf(HASH)))
  t.notOk(core.verifyProof(...head, 'short'))
  t.ok(core.verifyProofUnified(...head, '', [], chainHash, PREVIOUS, proofOf(HASH, '', chainHash)))
  t.ok(core.verifyProofUnified(...head, '', [], chainHash, PREVIOUS, proofOf(HASH, chainHash)))
  t.notOk(core.verifyProofUnified(...head, '', [], HASH, PREVIOUS, proofOf(HASH, '', chainHash)))
  t.throws(() => core.verifyProofUnified(...head, SCOPE_HASH, [], '', null, HASH), {
    httpStatus: 473
  })
  t.throws(() => core.verifyProofUnified(...head, '', [], chainHash, null, HASH), {
    httpStatus: 474
  })
  t.equal(
    core.buildProofUnified(SECRET, '1', 'POST|/pay|', ' ').proof,
    proofOf(sha256('{}'), '', '')
  )
})

t.test('compares all of long inputs', async t => {
  const long = 'a'.repeat(5000)
  t.ok(core.timingSafeEqual(long, long))
  t.notOk(core.timingSafeEqual(`${long}a`, `${long}b`))
  t.notOk(core.timingSafeEqual('a', 'a\0'))
  t.notOk(core.timingSafeEqual('\ud800', '\ud801'))
  t.ok(core.timingSafeEqual('é', Buffer.from('é')))
})

t.test('never repeats a nonce or a context id', async t => {
  const values = Array.from(
    { length: 1000 },
    () => `${core.generateContextId()} ${core.generateNonce()}`
  )
  t.ok(values.every(value => /^ash_[0-9a-f]{32} [0-9a-f]{64}$/.test(value)))
  t.equal(new Set(values.flatMap(value => value.split(' '))).size, 2000)
})

t.test('reads the clock for freshness, and refuses a limit that is no number', async t => {
  const now = Math.floor(Date.now() / 1000)
  t.equal(core.validateTimestamp(String(now)), now)
  t.throws(() => core.validateTimestamp(String(now), NaN), { httpStatus: 482 })
})

t.test('flags the three retryable codes', async t => {
  for (const code of ['ASH_TIMESTAMP_INVALID', 'ASH_INTERNAL_ERROR', 'ASH_CTX_ALREADY_USED'])
    t.ok(new core.AshError(code, '').retryable)
  t.notOk(new core.AshError('ASH_PROOF_INVALID', '').retryable)
})

t.test('compares bytes with text in either order', async t => {
  t.equal(core.timingSafeEqual(Buffer.from('é'), 'é'), true)
  t.equal(core.timingSafeEqual(Buffer.from('é'), 'e'), false)
})

t.test('finds a proof that is not a string wrong, and does not throw', async t => {
  const hex = 'a'.repeat(64)
  t.equal(core.verifyProof(hex, 'ash_1', 'POST|/pay|', '1700000000', hex, undefined), false)
})
