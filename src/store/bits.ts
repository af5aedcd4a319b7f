// The bits of a value that ends in a hex number, as `Store.claimBit` counts them.
import { corruptEntry } from './errors.js'

/** The worth of a lower-case hex digit, given its character code. */
export function hexDigit(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30
  if (code >= 0x61 && code <= 0x66) return code - 0x57
  throw corruptEntry()
}

function digitOf(value: string, bit: number): number {
  return hexDigit(value.charCodeAt(value.length - 1 - (bit >> 2)))
}

export function hasBit(value: string, bit: number): boolean {
  return (digitOf(value, bit) & (1 << (bit & 3))) !== 0
}

export function withBit(value: string, bit: number): string {
  const at = value.length - 1 - (bit >> 2)
  return (
    value.slice(0, at) + (digitOf(value, bit) | (1 << (bit & 3))).toString(16) + value.slice(at + 1)
  )
}
