// Canonical JSON as the rules state it. Browsers use this file because it is small. Node uses
// fast.ts, which must agree with it.
import { MAX_PAYLOAD_SIZE, MAX_RECURSION_DEPTH } from '../constants.js'
import { notCanonical, tooLarge } from '../errors.js'
import { nfc } from '../nfc.js'
import { exceedsBytes } from '../../lib/text.js'

/** An object as a JSON or form parser makes it: no array, date, buffer or stream. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return (
    prototype === Object.prototype ||
    prototype === null ||
    Object.getPrototypeOf(prototype) === null
  )
}

export function isNfc(key: string): boolean {
  return nfc(key) === key
}

/** The keys in the order of their NFC forms, by UTF-16 code unit (RFC 8785, 3.2.3). */
export function sortKeys(keys: string[]): string[] {
  if (keys.every(isNfc)) return keys.slice().sort()

  const keyByNfc = new Map(keys.map(key => [nfc(key), key]))
  if (keyByNfc.size !== keys.length) {
    throw notCanonical('Two keys of one object are the same in Unicode NFC.')
  }
  const entries = [...keyByNfc].sort((a, b) => (a[0] < b[0] ? -1 : 1))
  return entries.map(([, key]) => key)
}

export function checkDepth(depth: number): void {
  if (depth >= MAX_RECURSION_DEPTH) {
    throw notCanonical('The JSON is nested more than 64 levels deep.')
  }
}

/** Checks only the depth limit, for data that no proof covers. */
export function checkNesting(value: unknown): void {
  descend(value, 0)
}

function descend(value: unknown, depth: number): void {
  checkDepth(depth)
  if (Array.isArray(value)) {
    for (const item of value) descend(item, depth + 1)
  } else if (isPlainObject(value)) {
    for (const key in value) descend(value[key], depth + 1)
  }
}

/**
 * The JSON of any value but a string, an array or an object. RFC 8785 defines its number format as
 * ECMAScript's, so `String` gives it.
 */
export function literalOf(value: unknown): string {
  const isLiteral =
    value === null ||
    typeof value === 'boolean' ||
    typeof value === 'bigint' ||
    Number.isFinite(value)
  if (isLiteral) return String(value)

  throw notCanonical(
    typeof value === 'number'
      ? 'A number is NaN or too large for a double.'
      : 'A value is not JSON: it may be undefined or a Date.'
  )
}

function serialize(value: unknown, depth: number): string {
  checkDepth(depth)
  if (typeof value === 'string') return quote(value)

  if (Array.isArray(value)) {
    // Unlike `map`, `Array.from` visits the holes of a sparse array, so that they are refused.
    const items = Array.from(value, item => serialize(item, depth + 1))
    return `[${items.join(',')}]`
  }

  if (isPlainObject(value)) {
    const keys = sortKeys(Object.keys(value))
    const members = keys.map(key => `${quote(key)}:${serialize(value[key], depth + 1)}`)
    return `{${members.join(',')}}`
  }

  return literalOf(value)
}

/** RFC 8785 defines the escapes of a string as those of `JSON.stringify`. */
function quote(text: string): string {
  return JSON.stringify(nfc(text))
}

export function canonicalText(value: unknown): string {
  const text = serialize(value, 0)
  if (exceedsBytes(text, MAX_PAYLOAD_SIZE)) throw tooLarge()
  return text
}
