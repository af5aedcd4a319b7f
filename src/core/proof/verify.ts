import { hmacSha256 } from '#hash'
import { AshError } from '../errors.js'
import { toDigest } from '../formats.js'
import { hashScope } from '../scope/paths.js'
import { timingSafeEqual } from './compare.js'
import { deriveClientSecret } from './digest.js'
import { chainHashOf, checkProofFields } from './fields.js'
import { proofMessage, type Covered } from './message.js'

/**
 * Whether a whole-body proof is right. Freshness and single use are the caller's to check.
 * A malformed proof gives `false`.
 *
 * @throws {AshError} `ASH_TIMESTAMP_INVALID` for a malformed timestamp; `ASH_VALIDATION_ERROR` for
 *   a malformed nonce, context id or body hash, or an empty or overlong binding.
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
  const covered = checkProofFields({ timestamp, binding, bodyHash, scopeHash: '', chainHash: '' })
  const secret = deriveClientSecret(nonce, contextId, binding)
  return signsAnyOf([proofMessage(covered, 'short')], secret, proof)
}

/**
 * Whether a scoped proof is right. `bodyHash` is the hash of the scoped fields alone.
 * With an empty scope, the message may end in an empty fourth field or leave it out.
 *
 * @throws {AshError} As {@link verifyProof} and `hashScope` do; also `ASH_SCOPE_MISMATCH` for a
 *   scope hash with no scope.
 * @example
 * verifyProofScoped(nonce, contextId, binding, timestamp, bodyHash, scopeHash, ['amount'], proof)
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
  const covered = checkProofFields({
    timestamp,
    binding,
    bodyHash,
    scopeHash: hashScope(scope),
    chainHash: ''
  })
  if (!sentHashesMatch(covered, scopeHash, '')) return false

  const message = proofMessage(covered, 'short')
  // With no scope, the specification still writes the fourth field, empty.
  const messages = covered.scopeHash === '' ? [message, `${message}|`] : [message]
  const secret = deriveClientSecret(nonce, contextId, binding)
  return signsAnyOf(messages, secret, proof)
}

/**
 * Whether a unified proof is right, with all five fields or with the empty ones left out.
 *
 * @throws {AshError} As {@link verifyProofScoped} does; also `ASH_CHAIN_BROKEN` for a chain hash
 *   with no previous proof.
 * @example
 * verifyProofUnified(
 *   nonce, contextId, binding, timestamp, bodyHash, '', [], chainHash, previousProof, proof
 * )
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
  const covered = checkProofFields({
    timestamp,
    binding,
    bodyHash,
    scopeHash: hashScope(scope),
    chainHash: chainHashOf(previousProof)
  })
  if (!sentHashesMatch(covered, scopeHash, chainHash)) return false

  const messages = [proofMessage(covered, 'full'), proofMessage(covered, 'short')]
  const secret = deriveClientSecret(nonce, contextId, binding)
  return signsAnyOf(messages, secret, proof)
}

/** Whether the scope hash and the chain hash that a request sent are the expected ones. */
function sentHashesMatch(expected: Covered, scopeHash: string, chainHash: string): boolean {
  if (expected.scopeHash === '' && scopeHash !== '') {
    throw new AshError('ASH_SCOPE_MISMATCH', 'There is a scope hash but no scope.')
  }
  if (expected.chainHash === '' && chainHash !== '') {
    throw new AshError('ASH_CHAIN_BROKEN', 'There is a chain hash but no previous proof.')
  }
  return (
    timingSafeEqual(expected.scopeHash, scopeHash.toLowerCase()) &&
    timingSafeEqual(expected.chainHash, chainHash.toLowerCase())
  )
}

function signsAnyOf(messages: string[], secret: string, proof: string): boolean {
  const sent = toDigest(proof)
  if (sent === undefined) return false
  return messages.some(message => timingSafeEqual(hmacSha256(secret, message), sent))
}
