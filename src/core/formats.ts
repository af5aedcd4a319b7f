import {
  MAX_CONTEXT_ID_LENGTH,
  MAX_HEADER_VALUE_LENGTH,
  MAX_NONCE_LENGTH,
  MIN_NONCE_HEX_CHARS,
  SHA256_HEX_LENGTH
} from './constants.js'

// Each class of characters is one bit.
const LOWER_HEX = 1
const HEX = 2
const ID = 4
const DIGIT = 8

// The classes of each ASCII character. On random digits, a regular expression mispredicts a branch
// for every other character, while a look-up in this table has no such branch.
const CLASSES = Uint8Array.from({ length: 128 }, (_, code) => {
  const char = String.fromCharCode(code)
  let classes = 0
  if (/\d/.test(char)) classes |= DIGIT
  if (/[\da-f]/.test(char)) classes |= LOWER_HEX
  if (/[\da-f]/i.test(char)) classes |= HEX
  if (/[\w.-]/.test(char)) classes |= ID
  return classes
})

/** The classes that every character of a string belongs to; none if its length is out of bounds. */
function classesOf(value: unknown, min: number, max: number): number {
  if (typeof value !== 'string' || value.length < min || value.length > max) return 0
  let shared = DIGIT | LOWER_HEX | HEX | ID
  for (let i = 0; i < value.length; i++) {
    const code = value.charCodeAt(i)
    shared &= code < 128 ? CLASSES[code] : 0
  }
  return shared
}

/** A SHA-256 digest in lower-case hex, or `undefined` if the value is not 64 hex digits. */
export function toDigest(value: unknown): string | undefined {
  if (typeof value !== 'string') return undefined
  const classes = classesOf(value, SHA256_HEX_LENGTH, SHA256_HEX_LENGTH)
  if (classes & LOWER_HEX) return value
  if (classes & HEX) return value.toLowerCase()
  return undefined
}

export function isDigest(value: unknown): value is string {
  return toDigest(value) !== undefined
}

export function isContextId(value: unknown): boolean {
  return (classesOf(value, 1, MAX_CONTEXT_ID_LENGTH) & ID) !== 0
}

export function isNonce(value: unknown): boolean {
  return (classesOf(value, MIN_NONCE_HEX_CHARS, MAX_NONCE_LENGTH) & HEX) !== 0
}

export function isDigits(value: unknown): boolean {
  return (classesOf(value, 1, MAX_HEADER_VALUE_LENGTH) & DIGIT) !== 0
}
