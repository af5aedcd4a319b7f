// The bits of a value that ends in a hex number, as `Store.claimBit` counts them.
import { corruptEntry } from './errors.js'

/** The value of a lower-case hex digit, given its character code. */
export function hexDigit(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30
  if (code >= 0x61 && code <= 0x66) return code - 0x61 + 10
  throw corruptEntry()
}

/** A digit holds four bits, and the last digit holds the lowest four. */
function digitIndex(value: string, bit: number): number {
  return value.length - 1 - (bit >> 2)
}

/** The mask of a bit within its own digit. */
export function bitMask(bit: number): number {
  return 1 << (bit & 3)
}

export function hasBit(value: string, bit: number): boolean {
  const digit = hexDigit(value.charCodeAt(digitIndex(value, bit)))
  return (digit & bitMask(bit)) !== 0
}

export function withBit(value: string, bit: number): string {
  const at = digitIndex(value, bit)
  const digit = hexDigit(value.charCodeAt(at)) | bitMask(bit)
  return value.slice(0, at) + digit.toString(16) + value.slice(at + 1)
}
