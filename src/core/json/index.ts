import { canonicalText } from '#json'
import { MAX_PAYLOAD_SIZE } from '../constants.js'
import { notCanonical, tooLarge } from '../errors.js'
import { exceedsBytes } from '../../lib/text.js'

const BYTE_ORDER_MARK = 0xfeff

export function parseJson(text: string): unknown {
  if (typeof text !== 'string') {
    throw new TypeError('JSON text must be a string; canonicalizeValue takes parsed values.')
  }
  if (exceedsBytes(text, MAX_PAYLOAD_SIZE)) throw tooLarge()

  try {
    return JSON.parse(text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text)
  } catch {
    // The parser's own error quotes the input, so it is not kept as the cause.
    throw notCanonical('The text is not valid JSON.')
  }
}

/**
 * Canonical JSON text: RFC 8785, with every key and string in Unicode NFC.
 *
 * @throws {AshError} `ASH_CANONICALIZATION_ERROR` if the text is not JSON, or for the reasons of
 *   {@link canonicalizeValue}.
 * @throws {TypeError} If `text` is not a string.
 * @example canonicalizeJson('{ "b": 1.0, "a": 2 }') // '{"a":2,"b":1}'
 */
export function canonicalizeJson(text: string): string {
  return canonicalizeValue(parseJson(text))
}

/**
 * As {@link canonicalizeJson}, for a parsed value. Anything that is not JSON is refused, not
 * dropped.
 *
 * @throws {AshError} `ASH_CANONICALIZATION_ERROR` for `undefined`, `NaN`, a `Date` and the like, a
 *   lone surrogate, two keys that are the same in NFC, more than 64 levels or more than 10 MiB.
 * @example canonicalizeValue({ b: 1, a: 2 }) // '{"a":2,"b":1}'
 */
export function canonicalizeValue(value: unknown): string {
  return canonicalText(value)
}
