// Canonical JSON for Node, written straight to bytes. It must agree with plain.ts.
import { sha256 } from '#hash'
import { MAX_PAYLOAD_SIZE } from '../constants.js'
import { tooLarge } from '../errors.js'
import { fromUtf8 } from '../../lib/text.js'
import { JsonWriter } from './writer.js'

const MAX_KEPT_BUFFER = 1 << 20
let decoder: TextDecoder | undefined
let idleWriter: JsonWriter | undefined

/** Calls `use` with the canonical bytes, which are valid only during that call. */
function withCanonical<T>(value: unknown, use: (bytes: Uint8Array, merged: boolean) => T): T {
  // A getter in the value may canonicalize something else. That call must find no idle writer, or
  // it would overwrite this call's bytes.
  const writer = idleWriter ?? new JsonWriter()
  idleWriter = undefined

  writer.length = 0
  writer.merged = false
  writer.value(value, 0)
  if (writer.length > MAX_PAYLOAD_SIZE) throw tooLarge()

  if (writer.length <= MAX_KEPT_BUFFER) idleWriter = writer
  return use(new Uint8Array(writer.buffer, 0, writer.length), writer.merged)
}

export function canonicalText(value: unknown): string {
  return withCanonical(value, decode)
}

function decode(bytes: Uint8Array): string {
  // Jest's jsdom environment has no TextDecoder. The writer's bytes are always UTF-8.
  if (typeof TextDecoder === 'undefined') return fromUtf8(bytes) as string
  decoder ??= new TextDecoder()
  return decoder.decode(bytes)
}

/**
 * The hash of a value's canonical JSON. `merged` is true if that JSON also stands for another value
 * that a handler can tell apart, as with `-0` or text that is not in NFC.
 */
export function hashValue(value: unknown): { hash: string; merged: boolean } {
  return withCanonical(value, (bytes, merged) => ({ hash: sha256(bytes), merged }))
}

/** Throws unless the value has a canonical form. Returns `merged`, as `hashValue` does. */
export function checkValue(value: unknown): boolean {
  return withCanonical(value, (_bytes, merged) => merged)
}
