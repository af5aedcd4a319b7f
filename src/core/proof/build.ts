import { invalid } from '../errors.js'
import { canonicalizeValue, parseJson } from '../json/index.js'
import { checkNesting } from '../json/plain.js'
import { extractScopedFields } from '../scope/extract.js'
import { hashScope } from '../scope/paths.js'
import { hashBody } from './digest.js'
import { chainHashOf, checkProofFields } from './fields.js'
import { computeProof, type Covered, type Spelling } from './message.js'

/** A proof, with the hashes that a request sends beside it. */
export interface ScopedProof {
  /** The proof in lower-case hex, for `x-ash-proof`. */
  proof: string
  /** The hash of the scope, for `x-ash-scope-hash`. It is `''` when there is no scope. */
  scopeHash: string
  /** The hash of the previous proof, for `x-ash-chain-hash`. It is `''` when there is none. */
  chainHash: string
}

/**
 * The proof of a whole body, in lower-case hex.
 *
 * @throws {AshError} `ASH_TIMESTAMP_INVALID` for a malformed timestamp; `ASH_VALIDATION_ERROR` for
 *   an empty secret, an empty or overlong binding, or a body hash that is not 64 hex digits.
 * @example buildProof(secret, '1700000000', 'POST|/pay|', hashBody(canonicalizeJson(text)))
 */
export function buildProof(
  clientSecret: string,
  timestamp: string,
  binding: string,
  bodyHash: string
): string {
  const covered = checkProofFields({ timestamp, binding, bodyHash, scopeHash: '', chainHash: '' })
  return sign(clientSecret, covered, 'short')
}

/**
 * The proof of the scoped fields of JSON text. Empty text counts as `{}`.
 *
 * @throws {AshError} As {@link buildProof} does; also `ASH_CANONICALIZATION_ERROR` for a payload
 *   with no canonical form, and `ASH_VALIDATION_ERROR` for a malformed scope.
 * @example
 * buildProofScoped(secret, '1700000000', 'POST|/pay|', '{"amount":5,"note":"hi"}', ['amount'])
 */
export function buildProofScoped(
  clientSecret: string,
  timestamp: string,
  binding: string,
  payload: string,
  scope: readonly string[]
): ScopedProof {
  const bodyHash = hashPayload(payload, scope)
  const scopeHash = hashScope(scope)
  const covered = checkProofFields({ timestamp, binding, bodyHash, scopeHash, chainHash: '' })

  // With no scope, the short spelling has no fourth field. An empty fourth field would give a
  // proof that no server takes.
  const proof = sign(clientSecret, covered, 'short')
  return { proof, scopeHash, chainHash: '' }
}

/**
 * The five-field proof of JSON text, with an optional scope and an optional previous step.
 *
 * @throws {AshError} As {@link buildProofScoped} does.
 * @example buildProofUnified(secret, '1700000000', 'POST|/pay|', '{"amount":5}', [], previousProof)
 */
export function buildProofUnified(
  clientSecret: string,
  timestamp: string,
  binding: string,
  payload: string,
  scope: readonly string[] = [],
  previousProof?: string | null
): ScopedProof {
  const bodyHash = hashPayload(payload, scope)
  const scopeHash = hashScope(scope)
  const chainHash = chainHashOf(previousProof)
  const covered = checkProofFields({ timestamp, binding, bodyHash, scopeHash, chainHash })

  const proof = sign(clientSecret, covered, 'full')
  return { proof, scopeHash, chainHash }
}

function hashPayload(payload: string, scope: readonly string[]): string {
  const isEmpty = typeof payload === 'string' && payload.trim() === ''
  const value = isEmpty ? {} : parseJson(payload)

  // Fields outside the scope need no canonical form, but the limits hold for them too. The parser
  // has checked the size, which leaves the depth.
  if (scope.length > 0) checkNesting(value)
  return hashBody(canonicalizeValue(extractScopedFields(value, scope)))
}

function sign(secret: string, covered: Covered, spelling: Spelling): string {
  if (typeof secret !== 'string' || secret === '') throw invalid('The client secret is empty.')
  return computeProof(secret, covered, spelling)
}
