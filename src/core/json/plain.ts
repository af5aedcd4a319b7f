// Canonical JSON as the rules state it. Browsers use this for its size; Node uses fast.ts, which must agree with it.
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

/** Keys by UTF-16 code unit after NFC (RFC 8785, 3.2.3). */
export function sortKeys(keys: string[]): string[] {
  if (keys.every(isNfc)) return keys.slice().sort()
  const keyByName = new Map(keys.map(key => [nfc(key), key]))
  if (keyByName.size !== keys.length)
    throw notCanonical('Two keys of one object are the same in Unicode NFC.')
  return [...keyByName.keys()].sort().map(name => keyByName.get(name)!)
}

export function checkDepth(depth: number): void {
  if (depth >= MAX_RECURSION_DEPTH)
    throw notCanonical('The JSON is nested more than 64 levels deep.')
}

/** The depth limit alone, for data that no proof covers. */
export function checkNesting(value: unknown): void {
  descend(value, 0)
}

function descend(value: unknown, depth: number): void {
  checkDepth(depth)
  if (Array.isArray(value)) for (const item of value) descend(item, depth + 1)
  else if (isPlainObject(value)) for (const key in value) descend(value[key], depth + 1)
}

/** Any value but a string, an array or an object. RFC 8785 defines its number format as ECMAScript's. */
export function literalOf(value: unknown): string {
  if (
    value === null ||
    typeof value === 'boolean' ||
    typeof value === 'bigint' ||
    Number.isFinite(value)
  )
    return String(value)
  throw notCanonical(
    typeof value === 'number'
      ? 'A number is NaN or too large for a double.'
      : 'A value is not JSON: it may be undefined or a Date.'
  )
}

function serialize(value: unknown, depth: number): string {
  checkDepth(depth)
  // RFC 8785 defines its escapes as those of JSON.stringify.
  if (typeof value === 'string') return JSON.stringify(nfc(value))
  if (Array.isArray(value))
    return `[${Array.from(value, item => serialize(item, depth + 1)).join()}]`
  if (!isPlainObject(value)) return literalOf(value)
  return `{${sortKeys(Object.keys(value))
    .map(key => `${serialize(key, 0)}:${serialize(value[key], depth + 1)}`)
    .join()}}`
}

export function canonicalText(value: unknown): string {
  const text = serialize(value, 0)
  if (exceedsBytes(text, MAX_PAYLOAD_SIZE)) throw tooLarge()
  return text
}
