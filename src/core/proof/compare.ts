import { FIXED_WORK_SIZE, SHA256_HEX_LENGTH } from '../constants.js'
import { utf8 } from '../../lib/text.js'

/**
 * Whether two inputs are equal, found in a time that does not depend on where they differ. It does
 * at least 2,048 bytes of work, and compares all of longer inputs.
 *
 * @example timingSafeEqual(expectedProof, sentProof)
 */
export function timingSafeEqual(a: string | Uint8Array, b: string | Uint8Array): boolean {
  // Two strings are compared by code unit: UTF-8 would make all lone surrogates equal.
  const toUnits = typeof a === typeof b ? codeUnits : utf8
  const left = typeof a === 'string' ? toUnits(a) : a
  const right = typeof b === 'string' ? toUnits(b) : b

  const size = Math.max(FIXED_WORK_SIZE, left.length, right.length)
  const padded = new Uint16Array(2 * size)
  padded.set(left)
  padded.set(right, size)

  let difference = left.length ^ right.length
  for (let i = 0; i < size; i++) difference |= padded[i] ^ padded[size + i]
  padded.fill(0)
  return difference === 0
}

function codeUnits(text: string): Uint16Array {
  return Uint16Array.from({ length: text.length }, (_, i) => text.charCodeAt(i))
}

/** Constant-time comparison of two SHA-256 hex digests, whose length is no secret. */
export function digestsEqual(a: string, b: string): boolean {
  let difference = a.length ^ b.length
  for (let i = 0; i < SHA256_HEX_LENGTH; i++) difference |= a.charCodeAt(i) ^ b.charCodeAt(i)
  return difference === 0
}
