const ZERO = 0x30

/**
 * Reads a part of a text as a whole number in its one plain spelling: digits with no leading zero.
 * Gives `NaN` for any other text. `Number` takes many spellings, and is slow on long numbers.
 */
export function readDecimal(text: string, start: number = 0, end: number = text.length): number {
  const hasLeadingZero = text.charCodeAt(start) === ZERO && end - start > 1
  if (end <= start || hasLeadingZero) return NaN

  let number = 0
  for (let at = start; at < end; at++) {
    const digit = text.charCodeAt(at) - ZERO
    if (digit < 0 || digit > 9) return NaN
    number = number * 10 + digit
  }
  return number
}
