import { sha256 } from '#hash'
import { MAX_PAYLOAD_SIZE } from './constants.js'
import { notCanonical, tooLarge } from './errors.js'
import { JsonWriter } from './json-writer.js'
import { exceedsBytes } from './text.js'

const MAX_KEPT_BUFFER = 1 << 20
const decoder = new TextDecoder()
let spare: JsonWriter | undefined

/** Lends `use` the canonical bytes, which are valid only during the call. */
function withCanonical<T> (value: unknown, use: (bytes: Uint8Array, merged: boolean) => T): T {
  // Taking the writer keeps a getter that canonicalizes from overwriting it.
  const writer = spare ?? new JsonWriter()
  spare = undefined
  writer.length = 0
  writer.merged = false
  writer.value(value, 0)
  if (writer.length > MAX_PAYLOAD_SIZE) throw tooLarge()
  if (writer.length <= MAX_KEPT_BUFFER) spare = writer
  return use(new Uint8Array(writer.buffer, 0, writer.length), writer.merged)
}

export function parseJson (text: string): unknown {
  if (typeof text !== 'string') throw new TypeError('JSON text must be a string; canonicalizeValue takes parsed values.')
  if (exceedsBytes(text, MAX_PAYLOAD_SIZE)) throw tooLarge()
  try {
    return JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text)
  } catch {
    // The parser's own error quotes the input, so it is not kept as the cause.
    throw notCanonical('The text is not valid JSON.')
  }
}

/**
 * Canonical JSON text: RFC 8785, with every key and string in Unicode NFC.
 *
 * @example canonicalizeJson('{ "b": 1.0, "a": 2 }') // '{"a":2,"b":1}'
 */
export function canonicalizeJson (text: string): string {
  return canonicalizeValue(parseJson(text))
}

/**
 * As {@link canonicalizeJson}, for a parsed value. Anything that is not JSON is refused, not dropped.
 *
 * @example canonicalizeValue({ b: 1, a: 2 }) // '{"a":2,"b":1}'
 */
export function canonicalizeValue (value: unknown): string {
  return withCanonical(value, bytes => decoder.decode(bytes))
}

/** The hash of a value's canonical JSON, and whether other spellings that a handler can tell apart were merged. */
export function hashValue (value: unknown): { hash: string, merged: boolean } {
  return withCanonical(value, (bytes, merged) => ({ hash: sha256(bytes), merged }))
}

/** Throws unless the value has a canonical form, and says whether that form merges spellings. */
export function checkValue (value: unknown): boolean {
  return withCanonical(value, (_bytes, merged) => merged)
}
