import { hmacSha256 } from '#hash'
import { checkBinding } from '../binding.js'
import { timingSafeEqual } from './compare.js'
import { deriveClientSecret, hashBody, hashProof } from './digest.js'
import { AshError, invalid } from '../errors.js'
import { extractScopedFields } from '../scope/extract.js'
import { toDigest } from '../formats.js'
import { canonicalizeValue, parseJson } from '../json/index.js'
import { checkNesting } from '../json/plain.js'
import { computeProof, proofMessage, type Covered, type Spelling } from './message.js'
import { hashScope } from '../scope/paths.js'
import { validateTimestampFormat } from '../timestamp.js'

export interface ScopedProof {
  proof: string
  /** `''` when there is no scope. */
  scopeHash: string
  /** `''` when there is no previous proof. */
  chainHash: string
}

/**
 * The proof of a whole body.
 *
 * @example buildProof(secret, '1700000000', 'POST|/pay|', hashBody(canonicalizeJson(text)))
 */
export function buildProof(
  clientSecret: string,
  timestamp: string,
  binding: string,
  bodyHash: string
): string {
  return sign(clientSecret, cover(timestamp, binding, bodyHash, '', ''), 'short')
}

/**
 * The proof of the scoped fields of JSON text. Empty text counts as `{}`.
 *
 * @example buildProofScoped(secret, '1700000000', 'POST|/pay|', '{"amount":5,"note":"hi"}', ['amount'])
 */
export function buildProofScoped(
  clientSecret: string,
  timestamp: string,
  binding: string,
  payload: string,
  scope: readonly string[]
): ScopedProof {
  const covered = cover(timestamp, binding, hashPayload(payload, scope), hashScope(scope), '')
  // With no scope there is no fourth field, and an empty one would give a proof that no server takes.
  return {
    proof: sign(clientSecret, covered, 'short'),
    scopeHash: covered.scopeHash,
    chainHash: ''
  }
}

/**
 * The five-field proof of JSON text, with an optional scope and an optional previous step.
 *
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
  const covered = cover(
    timestamp,
    binding,
    hashPayload(payload, scope),
    hashScope(scope),
    chainHashOf(previousProof)
  )
  return {
    proof: sign(clientSecret, covered, 'full'),
    scopeHash: covered.scopeHash,
    chainHash: covered.chainHash
  }
}

/**
 * Whether a whole-body proof is right. Freshness and single use are the caller's to check.
 *
 * @example verifyProof(nonce, contextId, binding, timestamp, bodyHash, proof)
 */
export function verifyProof(
  nonce: string,
  contextId: string,
  binding: string,
  timestamp: string,
  bodyHash: string,
  proof: string
): boolean {
  return verify(
    nonce,
    contextId,
    binding,
    [proofMessage(cover(timestamp, binding, bodyHash, '', ''), 'short')],
    proof
  )
}

/**
 * Whether a scoped proof is right. `bodyHash` is the hash of the scoped fields alone.
 * With an empty scope, the message may end in an empty fourth field or leave it out.
 *
 * @example verifyProofScoped(nonce, contextId, binding, timestamp, bodyHash, scopeHash, ['amount'], proof)
 */
export function verifyProofScoped(
  nonce: string,
  contextId: string,
  binding: string,
  timestamp: string,
  bodyHash: string,
  scopeHash: string,
  scope: readonly string[],
  proof: string
): boolean {
  const covered = cover(timestamp, binding, bodyHash, hashScope(scope), '')
  const message = proofMessage(covered, 'short')
  // With no scope, the specification still writes the fourth field, empty.
  const messages = covered.scopeHash === '' ? [message, `${message}|`] : [message]
  return namesMatch(covered, scopeHash, '') && verify(nonce, contextId, binding, messages, proof)
}

/**
 * Whether a unified proof is right, with all five fields or with the empty ones left out.
 *
 * @example verifyProofUnified(nonce, contextId, binding, timestamp, bodyHash, '', [], chainHash, previousProof, proof)
 */
export function verifyProofUnified(
  nonce: string,
  contextId: string,
  binding: string,
  timestamp: string,
  bodyHash: string,
  scopeHash: string,
  scope: readonly string[],
  chainHash: string,
  previousProof: string | null | undefined,
  proof: string
): boolean {
  const covered = cover(timestamp, binding, bodyHash, hashScope(scope), chainHashOf(previousProof))
  return (
    namesMatch(covered, scopeHash, chainHash) &&
    verify(
      nonce,
      contextId,
      binding,
      [proofMessage(covered, 'full'), proofMessage(covered, 'short')],
      proof
    )
  )
}

function hashPayload(payload: string, scope: readonly string[]): string {
  const value = typeof payload === 'string' && payload.trim() === '' ? {} : parseJson(payload)
  // Unsigned fields need no canonical form. They are held to the size limit, by the parser, and to this one.
  if (scope.length > 0) checkNesting(value)
  return hashBody(canonicalizeValue(extractScopedFields(value, scope)))
}

function chainHashOf(previousProof: string | null | undefined): string {
  return previousProof ? hashProof(previousProof) : ''
}

function cover(
  timestamp: string,
  binding: string,
  bodyHash: string,
  scopeHash: string,
  chainHash: string
): Covered {
  validateTimestampFormat(timestamp)
  checkBinding(binding)
  const digest = toDigest(bodyHash)
  if (digest === undefined) throw invalid('The body hash must be 64 hex digits.')
  return { timestamp, binding, bodyHash: digest, scopeHash, chainHash }
}

function sign(secret: string, covered: Covered, spelling: Spelling): string {
  if (typeof secret !== 'string' || secret === '') throw invalid('The client secret is empty.')
  return computeProof(secret, covered, spelling)
}

function namesMatch(covered: Covered, scopeHash: string, chainHash: string): boolean {
  if (covered.scopeHash === '' && scopeHash !== '')
    throw new AshError('ASH_SCOPE_MISMATCH', 'There is a scope hash but no scope.')
  if (covered.chainHash === '' && chainHash !== '')
    throw new AshError('ASH_CHAIN_BROKEN', 'There is a chain hash but no previous proof.')
  return (
    timingSafeEqual(covered.scopeHash, scopeHash.toLowerCase()) &&
    timingSafeEqual(covered.chainHash, chainHash.toLowerCase())
  )
}

function verify(
  nonce: string,
  contextId: string,
  binding: string,
  messages: string[],
  proof: string
): boolean {
  const secret = deriveClientSecret(nonce, contextId, binding)
  const sent = toDigest(proof)
  return (
    sent !== undefined &&
    messages.some(message => timingSafeEqual(hmacSha256(secret, message), sent))
  )
}
