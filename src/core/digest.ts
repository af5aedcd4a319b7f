import { hmacSha256, sha256 } from '#hash'
import { checkBinding } from './binding.js'
import { MAX_CONTEXT_ID_LENGTH, MAX_NONCE_LENGTH, MAX_PAYLOAD_SIZE, MIN_NONCE_HEX_CHARS } from './constants.js'
import { invalid, notCanonical, tooLarge } from './errors.js'
import { exceedsBytes, isWellFormed } from './text.js'

const LOWER_HEX = 1
const HEX = 2
const ID = 4
// On random digits, a regular expression mispredicts a branch for every other character. A table has none.
const CLASSES = Uint8Array.from({ length: 128 }, (_, code) => {
  const char = String.fromCharCode(code)
  return (/[\da-f]/.test(char) ? LOWER_HEX : 0) | (/[\da-f]/i.test(char) ? HEX : 0) | (/[\w.-]/.test(char) ? ID : 0)
})

/** The classes that every character of a string belongs to; none if its length is out of bounds. */
function classesOf (value: unknown, min: number, max: number): number {
  if (typeof value !== 'string' || value.length < min || value.length > max) return 0
  let shared = LOWER_HEX | HEX | ID
  for (let i = 0; i < value.length; i++) {
    const code = value.charCodeAt(i)
    shared &= code < 128 ? CLASSES[code] : 0
  }
  return shared
}

/** A SHA-256 digest in lower-case hex, or `undefined` if the value is not 64 hex digits. */
export function toDigest (value: unknown): string | undefined {
  const classes = classesOf(value, 64, 64)
  return classes & LOWER_HEX ? value as string : classes & HEX ? (value as string).toLowerCase() : undefined
}

export function isDigest (value: unknown): value is string {
  return toDigest(value) !== undefined
}

export function isContextId (value: unknown): boolean {
  return (classesOf(value, 1, MAX_CONTEXT_ID_LENGTH) & ID) !== 0
}

/**
 * SHA-256, in hex, of a body that is canonical already, or of exact bytes.
 *
 * @example hashBody(canonicalizeJson('{ "amount": 5 }'))
 */
export function hashBody (body: string | Uint8Array): string {
  if (typeof body === 'string' ? exceedsBytes(body, MAX_PAYLOAD_SIZE) : body.length > MAX_PAYLOAD_SIZE) throw tooLarge()
  if (typeof body === 'string' && !isWellFormed(body)) throw notCanonical('The text holds a lone surrogate.')
  return sha256(body)
}

/**
 * The chain hash by which the next step of a flow names this proof: SHA-256 of its lower-case hex text.
 *
 * @example headers['x-ash-chain-hash'] = hashProof(previousProof)
 */
export function hashProof (proof: string): string {
  if (typeof proof !== 'string' || proof === '') throw invalid('The proof is empty.')
  return sha256(toDigest(proof) ?? proof)
}

/**
 * The key for one context's proof. The nonce is used as lower-case text, not decoded from hex.
 *
 * @example deriveClientSecret(context.nonce, context.context_id, context.binding)
 */
export function deriveClientSecret (nonce: string, contextId: string, binding: string): string {
  if ((classesOf(nonce, MIN_NONCE_HEX_CHARS, MAX_NONCE_LENGTH) & HEX) === 0) throw invalid('The nonce must be 32 to 512 hex digits.')
  if (!isContextId(contextId)) throw invalid('The context id must be 1 to 256 ASCII letters, digits, "_", "-" or ".".')
  checkBinding(binding)
  return hmacSha256(nonce.toLowerCase(), `${contextId}|${binding}`)
}
