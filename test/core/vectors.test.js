import { readdirSync, readFileSync } from 'node:fs'
import t from 'tap'
import * as core from 'fastify-ash/core'
import { noVectors, vectors } from '../support/needs.js'
import { outcomeOf, runCase } from '../support/reference.js'

const read = path => readFileSync(new URL(path, vectors), 'utf8')
const secretOf = input => core.deriveClientSecret(input.nonce, input.context_id, input.binding)
const bodyHashOf = input => input.body_hash ?? core.hashBody(core.canonicalizeJson(input.payload))
const request = {
  nonce: 'a'.repeat(32),
  context_id: 'c',
  binding: 'GET|/|',
  timestamp: '1',
  body_hash: 'a'.repeat(64),
  proof: 'a'.repeat(64)
}
const verify = input =>
  core.verifyProof(
    input.nonce,
    input.context_id,
    input.binding,
    input.timestamp,
    input.body_hash,
    input.proof
  )

const failing = {
  derive_client_secret: secretOf,
  canonicalize_json: ({ input_json_text: text, note }) =>
    core.canonicalizeJson(
      text ??
        (note.includes('10MB') ? `"${'a'.repeat(10_485_760)}"` : '['.repeat(65) + ']'.repeat(65))
    ),
  verify_proof: input => verify({ ...request, ...input }),
  extract_scoped_fields_strict: input =>
    core.extractScopedFields(JSON.parse(input.payload), input.scope, { strict: true }),
  build_proof: input => core.buildProof('secret', '1', 'GET|/|', input.body_hash),
  hash_proof: input => core.hashProof(input.proof)
}

const categories = {
  json_canonicalization: (_, vector) => core.canonicalizeJson(vector.input_json_text),
  query_canonicalization: input => core.canonicalizeQuery(input),
  urlencoded_canonicalization: input => core.canonicalizeForm(input),
  binding_normalization: input => core.normalizeBinding(input.method, input.path, input.query),
  body_hashing: input => core.hashBody(input),
  client_secret_derivation: secretOf,
  timing_safe_comparison: input => core.timingSafeEqual(input.a, input.b),
  error_behavior: input => failing[input.operation](input),
  proof_generation(input) {
    if (input.proof) return { valid: verify(input) }
    const proof = core.buildProof(
      secretOf(input),
      input.timestamp,
      input.binding,
      bodyHashOf(input)
    )
    return {
      proof,
      proof_length: proof.length,
      proof_is_lowercase_hex: /^[0-9a-f]+$/.test(proof),
      body_hash: bodyHashOf(input),
      canonical_payload: core.canonicalizeJson(input.payload),
      client_secret: secretOf(input)
    }
  },
  scoped_field_extraction(input) {
    const fields =
      input.payload &&
      core.extractScopedFields(JSON.parse(input.payload), input.scope, { strict: input.strict })
    return {
      extracted_fields: fields,
      canonical_scoped: fields && core.canonicalizeValue(fields),
      scope_hash: core.hashScope(input.scope),
      proof:
        input.nonce &&
        core.buildProofScoped(
          secretOf(input),
          input.timestamp,
          input.binding,
          input.payload,
          input.scope
        ).proof
    }
  },
  unified_proof(input) {
    if (!input.nonce) return { chain_hash: core.hashProof(input.previous_proof) }
    if (input.proof) {
      return {
        valid: core.verifyProofUnified(
          input.nonce,
          input.context_id,
          input.binding,
          input.timestamp,
          bodyHashOf(input),
          input.scope_hash,
          input.scope,
          input.chain_hash,
          input.previous_proof,
          input.proof
        )
      }
    }
    const built = core.buildProofUnified(
      secretOf(input),
      input.timestamp,
      input.binding,
      input.payload,
      input.scope,
      input.previous_proof
    )
    return { proof: built.proof, scope_hash: built.scopeHash, chain_hash: built.chainHash }
  },
  timestamp_validation(input) {
    if (!input.reference_time)
      return { value_seconds: core.validateTimestampFormat(input.timestamp), valid_format: true }
    const seconds = core.validateTimestamp(String(input.reference_time), 0, 0, input.reference_time)
    return {
      reference_time_seconds: seconds,
      resolution: seconds === input.reference_time ? 'seconds' : 'other'
    }
  }
}

t.test('passes the 134 locked vectors', { skip: noVectors }, async t => {
  const suite = JSON.parse(read('ash-conformance.json'))
  const all = Object.entries(suite.vectors).flatMap(([category, list]) =>
    list.map(vector => [categories[category], vector])
  )
  t.equal(all.length, 134)
  for (const [run, vector] of all) {
    const { id, input, expected, expected_error: error } = vector
    if (error)
      t.throws(() => run(input, vector), { code: error.code, httpStatus: error.http_status }, id)
    else if (typeof expected === 'object')
      t.strictSame(
        Object.fromEntries(Object.keys(expected).map(key => [key, run(input, vector)[key]])),
        expected,
        id
      )
    else t.equal(run(input, vector), expected, id)
  }
  for (const [code, { http_status: status }] of Object.entries(suite.error_registry))
    t.equal(new core.AshError(code, '').httpStatus, status, code)
})

t.test('passes the RFC 8785 files, but for NFC', { skip: noVectors }, async t => {
  const names = readdirSync(new URL('jcs/input', vectors))
  t.equal(names.length, 6)
  for (const name of names) {
    let expected = read(`jcs/output/${name}`).normalize('NFC')
    // NFC takes U+FB33 apart, which moves that key before the euro sign.
    if (name === 'weird.json') expected = expected.replace(/(,"€.*)(,"\u05d3[^}]*)/su, '$2$1')
    t.equal(core.canonicalizeJson(read(`jcs/input/${name}`)), expected, name)
  }
})

t.test("gives the Rust reference's results", async t => {
  const cases = readFileSync(new URL('../fixtures/reference-cases.jsonl', import.meta.url), 'utf8')
    .trim()
    .split('\n')
    .map(JSON.parse)
  t.equal(cases.length, 211)
  cases.forEach((c, line) =>
    t.strictSame(runCase(core, c), outcomeOf(c), `${c.op}, line ${line + 1}`)
  )
})
