import t from 'tap'
import * as core from 'fastify-ash/core'
import { hmac, sha256 } from '../support/plain.js'

const NONCE = 'a'.repeat(32)
const BINDING = 'POST|/pay|'
const SECRET = hmac(NONCE, `ctx|${BINDING}`)
const HASH = sha256('{"a":1}')
const HEAD = [NONCE, 'ctx', BINDING, '1', HASH]
const proofEnding = tail => hmac(SECRET, `1|${BINDING}|${HASH}${tail}`)

t.test('takes a scoped proof of an empty scope with or without its empty field', async t => {
  t.ok(core.verifyProofScoped(...HEAD, '', [], proofEnding('|')))
  t.ok(core.verifyProofScoped(...HEAD, '', [], proofEnding('')))
  t.notOk(core.verifyProofScoped(...HEAD, '', [], proofEnding('||')))
  t.notOk(core.verifyProof(...HEAD, proofEnding('|')))
  for (const tail of ['|', `|${sha256('a')}|`])
    t.notOk(core.verifyProofScoped(...HEAD, sha256('a'), ['a'], proofEnding(tail)))
})

const builders = { buildProofScoped: `|${sha256('a')}`, buildProofUnified: `|${sha256('a')}|` }
for (const [name, tail] of Object.entries(builders)) {
  const build = (note, scope = ['a']) =>
    core[name](SECRET, '1', BINDING, `{"a":1,"note":${note}}`, scope).proof

  t.test(`${name} asks for a canonical form of the signed fields alone`, async t => {
    for (const note of ['"\\ud83d"', '{"\\ud83d":1}', '1e999', '{"\\u00e9":1,"e\\u0301":2}']) {
      t.equal(build(note), proofEnding(tail))
      t.throws(() => build(note, ['note']), { httpStatus: 484 })
      t.throws(() => build(note, []), { httpStatus: 484 })
    }
  })

  t.test(`${name} holds unsigned fields to the same size and depth as signed ones`, async t => {
    const nestings = [
      n => '['.repeat(n) + ']'.repeat(n),
      n => `${'{"k":'.repeat(n - 1)}1${'}'.repeat(n - 1)}`
    ]
    for (const nested of nestings) {
      for (const scope of [['a'], []]) {
        t.doesNotThrow(() => build(nested(63), scope))
        t.throws(() => build(nested(64), scope), { httpStatus: 484, message: /64 levels/ })
      }
    }
    t.throws(() => build(`"${'x'.repeat(10_485_760)}"`), { httpStatus: 484 })
  })
}
