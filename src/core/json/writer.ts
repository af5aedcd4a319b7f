import { MAX_PAYLOAD_SIZE } from '../constants.js'
import { tooLarge } from '../errors.js'
import { checkDepth, isPlainObject, literalOf, sortKeys } from './plain.js'
import { shapeOf, type Shape } from './shape.js'
import { nfc } from '../nfc.js'

const QUOTE = 0x22
const COMMA = 0x2c
const ZERO = 0x30
const BACKSLASH = 0x5c

/**
 * Writes RFC 8785 JSON, with ASH's NFC rule, straight to UTF-8. The hash wants bytes, and
 * joining strings first would cost more than all the rest.
 */
export class JsonWriter {
  buffer = new ArrayBuffer(4096)
  private bytes = new Uint8Array(this.buffer)
  private view = new DataView(this.buffer)
  length = 0
  /** Whether the output merged spellings that a handler can tell apart: text not in NFC, or `-0`. */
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
    this.byte(0x5b)
    for (let i = 0; i < items.length; i++) {
      if (i > 0) this.byte(COMMA)
      this.value(items[i], depth)
    }
    this.byte(0x5d)
  }

  private object(object: Record<string, unknown>, depth: number): void {
    const keys = Object.keys(object)
    if (keys.length === 0) return this.ascii('{}')
    const shape = shapeOf(keys)
    if (shape === undefined) this.members(object, sortKeys(keys), depth)
    else this.knownMembers(Object.values(object), shape, depth)
    this.byte(0x7d)
  }

  private members(object: Record<string, unknown>, sorted: string[], depth: number): void {
    for (let i = 0; i < sorted.length; i++) {
      this.byte(i === 0 ? 0x7b : COMMA)
      this.string(sorted[i])
      this.byte(0x3a)
      this.value(object[sorted[i]], depth)
    }
  }

  /** As `members`, with the keys sorted and quoted beforehand, and copied four bytes at a time. */
  private knownMembers(values: unknown[], { order, words, lengths }: Shape, depth: number): void {
    for (let i = 0, word = 0; i < order.length; i++) {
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
    if (hundredths > 0 && hundredths < 2 ** 31 && hundredths / 100 === number)
      return this.amount(hundredths | 0)
    if (Object.is(number, -0)) this.merged = true
    this.ascii(literalOf(number))
  }

  /** Counts and prices, without making a string. A decimal of under 16 digits is the shortest form of its double. */
  private amount(hundredths: number): void {
    const bytes = this.reserve(11)
    const cents = hundredths % 100
    let whole = ((hundredths - cents) / 100) | 0
    let end = this.length + 1
    for (let power = 10; power <= whole; power *= 10) end++
    for (let at = end - 1; at >= this.length; at--, whole = (whole / 10) | 0)
      bytes[at] = ZERO + (whole % 10)
    if (cents > 0) {
      bytes[end++] = 0x2e
      bytes[end++] = ZERO + ((cents / 10) | 0)
      if (cents % 10 > 0) bytes[end++] = ZERO + (cents % 10)
    }
    this.length = end
  }

  /** One scan copies plain ASCII, which needs neither NFC nor escapes. */
  private string(text: string): void {
    const bytes = this.reserve(text.length + 2)
    let at = this.length
    bytes[at++] = QUOTE
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i)
      if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH)
        return this.anyString(text)
      bytes[at++] = code
    }
    bytes[at++] = QUOTE
    this.length = at
  }

  private anyString(original: string): void {
    const text = nfc(original)
    if (text !== original) this.merged = true

    const quoted = JSON.stringify(text)
    const bytes = this.reserve(quoted.length * 3)
    let at = this.length
    for (let i = 0; i < quoted.length; i++) {
      const code = quoted.codePointAt(i)!
      if (code < 0x80) {
        bytes[at++] = code
        continue
      }
      if (code < 0x800) {
        bytes[at++] = 0xc0 | (code >> 6)
      } else {
        if (code < 0x10000) {
          bytes[at++] = 0xe0 | (code >> 12)
        } else {
          bytes[at++] = 0xf0 | (code >> 18)
          bytes[at++] = 0x80 | ((code >> 12) & 0x3f)
          i++
        }
        bytes[at++] = 0x80 | ((code >> 6) & 0x3f)
      }
      bytes[at++] = 0x80 | (code & 0x3f)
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
    this.reserve(1)[this.length++] = byte
  }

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
