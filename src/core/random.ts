import { MAX_NONCE_LENGTH, MIN_NONCE_BYTES } from './constants.js'
import { invalid } from './errors.js'

const HEX_DIGITS = '0123456789abcdef'
// Random bytes are drawn in blocks, as a call to the generator costs far more than the bytes of
// one nonce.
const pool = new Uint8Array(4096)
let used = pool.length

export function randomHex(bytes: number): string {
  if (used + bytes > pool.length) refillPool()

  const digits = new Array<number>(2 * bytes)
  for (let i = 0; i < bytes; i++) {
    digits[2 * i] = HEX_DIGITS.charCodeAt(pool[used] >> 4)
    digits[2 * i + 1] = HEX_DIGITS.charCodeAt(pool[used] & 15)
    // The byte may be part of a signing key, so the pool keeps no copy.
    pool[used] = 0
    used++
  }
  return String.fromCharCode(...digits)
}

/** There is no fallback, since a key that can be guessed is worse than none. */
function refillPool(): void {
  if (typeof globalThis.crypto?.getRandomValues !== 'function') {
    throw new TypeError(
      'crypto.getRandomValues is missing. In React Native, import ' +
        'react-native-get-random-values first, or set it from expo-crypto.'
    )
  }
  crypto.getRandomValues(pool)
  // This comes last, so that a draw that throws leaves the pool used up.
  used = 0
}

/**
 * A random nonce, in hex.
 *
 * @param bytes How many random bytes the nonce has: 32 by default.
 * @throws {AshError} `ASH_VALIDATION_ERROR` unless `bytes` is a whole number from 16 to 256.
 * @example generateNonce() // 64 hex digits
 */
export function generateNonce(bytes = 32): string {
  if (!Number.isInteger(bytes) || bytes < MIN_NONCE_BYTES || bytes > MAX_NONCE_LENGTH / 2) {
    throw invalid('A nonce must have 16 to 256 bytes.')
  }
  return randomHex(bytes)
}

/**
 * A random context id.
 *
 * @example generateContextId() // 'ash_' and 32 hex digits
 */
export function generateContextId(): string {
  return 'ash_' + randomHex(16)
}
