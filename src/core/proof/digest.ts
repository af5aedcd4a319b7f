import { hmacSha256, sha256 } from '#hash'
import { checkBinding } from '../binding.js'
import { MAX_PAYLOAD_SIZE } from '../constants.js'
import { invalid, notCanonical, tooLarge } from '../errors.js'
import { isContextId, isNonce, toDigest } from '../formats.js'
import { exceedsBytes, isWellFormed } from '../../lib/text.js'

/**
 * SHA-256, in hex, of a body that is canonical already, or of exact bytes.
 *
 * @throws {AshError} `ASH_CANONICALIZATION_ERROR` for more than 10 MiB, or a lone surrogate.
 * @example hashBody(canonicalizeJson('{ "amount": 5 }'))
 */
export function hashBody(body: string | Uint8Array): string {
  const isText = typeof body === 'string'
  const isTooLarge = isText ? exceedsBytes(body, MAX_PAYLOAD_SIZE) : body.length > MAX_PAYLOAD_SIZE
  if (isTooLarge) throw tooLarge()
  if (isText && !isWellFormed(body)) throw notCanonical('The text holds a lone surrogate.')
  return sha256(body)
}

/**
 * The chain hash by which the next step of a flow names this proof: SHA-256 of the proof's
 * lower-case hex text.
 *
 * @throws {AshError} `ASH_VALIDATION_ERROR` if the proof is empty.
 * @example headers['x-ash-chain-hash'] = hashProof(previousProof)
 */
export function hashProof(proof: string): string {
  if (typeof proof !== 'string' || proof === '') throw invalid('The proof is empty.')
  return sha256(toDigest(proof) ?? proof)
}

/**
 * The key for one context's proof. The nonce is used as lower-case text, not decoded from hex.
 *
 * @throws {AshError} `ASH_VALIDATION_ERROR` if the nonce is not 32 to 512 hex digits, the context
 *   id is malformed, or the binding is empty or longer than 8,192 bytes.
 * @example deriveClientSecret(context.nonce, context.context_id, context.binding)
 */
export function deriveClientSecret(nonce: string, contextId: string, binding: string): string {
  if (!isNonce(nonce)) throw invalid('The nonce must be 32 to 512 hex digits.')
  if (!isContextId(contextId)) {
    throw invalid('The context id must be 1 to 256 ASCII letters, digits, "_", "-" or ".".')
  }
  checkBinding(binding)
  return hmacSha256(nonce.toLowerCase(), `${contextId}|${binding}`)
}
