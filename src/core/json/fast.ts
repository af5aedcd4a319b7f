import { sha256 } from '#hash'
import { MAX_PAYLOAD_SIZE } from '../constants.js'
import { tooLarge } from '../errors.js'
import { JsonWriter } from './writer.js'

const MAX_KEPT_BUFFER = 1 << 20
const decoder = new TextDecoder()
let spare: JsonWriter | undefined

/** Lends `use` the canonical bytes, which are valid only during the call. */
function withCanonical<T>(value: unknown, use: (bytes: Uint8Array, merged: boolean) => T): T {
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

export function canonicalText(value: unknown): string {
  return withCanonical(value, bytes => decoder.decode(bytes))
}

/** The hash of a value's canonical JSON, and whether other spellings that a handler can tell apart were merged. */
export function hashValue(value: unknown): { hash: string; merged: boolean } {
  return withCanonical(value, (bytes, merged) => ({ hash: sha256(bytes), merged }))
}

/** Throws unless the value has a canonical form, and says whether that form merges spellings. */
export function checkValue(value: unknown): boolean {
  return withCanonical(value, (_bytes, merged) => merged)
}
