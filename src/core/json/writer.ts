import { MAX_PAYLOAD_SIZE } from '../constants.js'
import { tooLarge } from '../errors.js'
import { checkDepth, isPlainObject, literalOf, sortKeys } from './plain.js'
import { shapeOf, type Shape } from './shape.js'
import { nfc } from '../nfc.js'
import { codePointAt } from '../../lib/text.js'

const QUOTE = 0x22
const COMMA = 0x2c
const POINT = 0x2e
const ZERO = 0x30
const COLON = 0x3a
const OPEN_BRACKET = 0x5b
const BACKSLASH = 0x5c
const CLOSE_BRACKET = 0x5d
const OPEN_BRACE = 0x7b
const CLOSE_BRACE = 0x7d

// The longest text that `decimal` writes is "21474836.47".
const MAX_DECIMAL_LENGTH = 11

/**
 * Writes RFC 8785 JSON, with ASH's NFC rule, straight to UTF-8. The hash wants bytes, and
 * joining strings first would cost more than all the rest.
 */
export class JsonWriter {
  buffer = new ArrayBuffer(4096)
  private bytes = new Uint8Array(this.buffer)
  private view = new DataView(this.buffer)
  length = 0
  /**
   * Whether the output also stands for another value that a handler can tell apart. That is so
   * after text that is not in NFC, or `-0`.
   */
  merged = false

  value(value: unknown, depth: number): void {
    checkDepth(depth)
    if (typeof value === 'string') this.string(value)
    else if (typeof value === 'number') this.number(value)
    else if (Array.isArray(value)) this.array(value, depth + 1)
    else if (isPlainObject(value)) this.object(value, depth + 1)
    else this.ascii(literalOf(value))
  }

  private array(items: unknown[], depth: number): void {
    this.byte(OPEN_BRACKET)
    for (let i = 0; i < items.length; i++) {
      if (i > 0) this.byte(COMMA)
      this.value(items[i], depth)
    }
    this.byte(CLOSE_BRACKET)
  }

  private object(object: Record<string, unknown>, depth: number): void {
    const keys = Object.keys(object)
    if (keys.length === 0) return this.ascii('{}')
    const shape = shapeOf(keys)
    if (shape === undefined) this.members(object, sortKeys(keys), depth)
    else this.cachedMembers(Object.values(object), shape, depth)
    this.byte(CLOSE_BRACE)
  }

  private members(object: Record<string, unknown>, sorted: string[], depth: number): void {
    for (let i = 0; i < sorted.length; i++) {
      this.byte(i === 0 ? OPEN_BRACE : COMMA)
      this.string(sorted[i])
      this.byte(COLON)
      this.value(object[sorted[i]], depth)
    }
  }

  /** As `members`, but copies the sorted and quoted keys from a shape, four bytes at a time. */
  private cachedMembers(values: unknown[], { order, words, lengths }: Shape, depth: number): void {
    let word = 0
    for (let i = 0; i < order.length; i++) {
      // The last word of a prefix may reach three bytes past the prefix's end.
      this.reserve(lengths[i] + 3)
      const { view } = this
      const end = this.length + lengths[i]
      for (let at = this.length; at < end; at += 4) view.setInt32(at, words[word++], true)
      this.length = end
      this.value(values[order[i]], depth)
    }
  }

  private number(number: number): void {
    const hundredths = Math.round(number * 100)
    const isShortDecimal = hundredths > 0 && hundredths < 2 ** 31 && hundredths / 100 === number
    if (isShortDecimal) return this.decimal(hundredths | 0)

    if (Object.is(number, -0)) this.merged = true
    this.ascii(literalOf(number))
  }

  /**
   * Writes a number with two decimal places at most, such as a count or a price, without making a
   * string. A decimal of under 16 digits is the shortest form of its double, as RFC 8785 requires.
   */
  private decimal(hundredths: number): void {
    const bytes = this.reserve(MAX_DECIMAL_LENGTH)
    const fraction = hundredths % 100
    let whole = ((hundredths - fraction) / 100) | 0

    // The digits of the whole part come out last first, so they are counted beforehand.
    let end = this.length + 1
    for (let power = 10; power <= whole; power *= 10) end++
    for (let at = end - 1; at >= this.length; at--) {
      bytes[at] = ZERO + (whole % 10)
      whole = (whole / 10) | 0
    }

    if (fraction > 0) {
      bytes[end++] = POINT
      bytes[end++] = ZERO + ((fraction / 10) | 0)
      if (fraction % 10 > 0) bytes[end++] = ZERO + (fraction % 10)
    }
    this.length = end
  }

  /** Copies plain ASCII in one scan, as it needs neither NFC nor escapes. */
  private string(text: string): void {
    const bytes = this.reserve(text.length + 2)
    let at = this.length
    bytes[at++] = QUOTE
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i)
      if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) {
        return this.anyString(text)
      }
      bytes[at++] = code
    }
    bytes[at++] = QUOTE
    this.length = at
  }

  /** Normalizes and escapes a string, and encodes it as UTF-8 (RFC 3629, 3). */
  private anyString(original: string): void {
    const text = nfc(original)
    if (text !== original) this.merged = true

    const quoted = JSON.stringify(text)
    const bytes = this.reserve(quoted.length * 3)
    let at = this.length
    for (let i = 0; i < quoted.length; i++) {
      const code = codePointAt(quoted, i)
      if (code < 0x80) {
        bytes[at++] = code
      } else if (code < 0x800) {
        bytes[at++] = 0xc0 | (code >> 6)
        bytes[at++] = 0x80 | (code & 0x3f)
      } else if (code < 0x10000) {
        bytes[at++] = 0xe0 | (code >> 12)
        bytes[at++] = 0x80 | ((code >> 6) & 0x3f)
        bytes[at++] = 0x80 | (code & 0x3f)
      } else {
        bytes[at++] = 0xf0 | (code >> 18)
        bytes[at++] = 0x80 | ((code >> 12) & 0x3f)
        bytes[at++] = 0x80 | ((code >> 6) & 0x3f)
        bytes[at++] = 0x80 | (code & 0x3f)
        // This code point took two UTF-16 units.
        i++
      }
    }
    this.length = at
  }

  private ascii(text: string): void {
    const bytes = this.reserve(text.length)
    let at = this.length
    for (let i = 0; i < text.length; i++) bytes[at++] = text.charCodeAt(i)
    this.length = at
  }

  private byte(byte: number): void {
    const bytes = this.reserve(1)
    bytes[this.length++] = byte
  }

  /** Makes room for `count` more bytes, and returns the array to write them to. */
  private reserve(count: number): Uint8Array {
    if (this.length + count > this.bytes.length) this.grow(count)
    return this.bytes
  }

  private grow(count: number): void {
    if (this.length > MAX_PAYLOAD_SIZE) throw tooLarge()
    const grown = new Uint8Array(Math.max(this.length + count, this.bytes.length * 2))
    grown.set(this.bytes.subarray(0, this.length))
    this.bytes = grown
    this.buffer = grown.buffer
    this.view = new DataView(this.buffer)
  }
}
