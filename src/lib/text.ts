// With the u flag, a surrogate matches only when it has no partner.
const LONE_SURROGATE = /\p{Cs}/u
const PERCENT_SIGN = 0x25

let encoder: TextEncoder | undefined

export function isWellFormed(text: string): boolean {
  return !LONE_SURROGATE.test(text)
}

/** Puts U+FFFD in place of each lone surrogate, as an encoder does. */
export function toWellFormed(text: string): string {
  return text.split(LONE_SURROGATE).join('\ufffd')
}

export function utf8(text: string): Uint8Array {
  // Jest's jsdom environment has no TextEncoder.
  if (typeof TextEncoder === 'undefined') return encodeThroughEscapes(text)
  encoder ??= new TextEncoder()
  return encoder.encode(text)
}

function encodeThroughEscapes(text: string): Uint8Array {
  const byteChars = unescapeBytes(encodeURI(toWellFormed(text)))
  return Uint8Array.from(byteChars, char => char.charCodeAt(0))
}

/** Gives `undefined` if the bytes are not UTF-8. A byte order mark is kept. */
export function fromUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new globalThis.TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes)
  } catch {
    // The decoder may be at fault: React Native has none, and some polyfills refuse `fatal`.
    return decodeThroughEscapes(bytes)
  }
}

function decodeThroughEscapes(bytes: Uint8Array): string | undefined {
  let escaped = ''
  for (const byte of bytes) {
    const isLiteral = byte < 0x80 && byte !== PERCENT_SIGN
    escaped += isLiteral ? String.fromCharCode(byte) : `%${byte.toString(16)}`
  }
  return percentDecode(escaped)
}

/**
 * Whether the text is longer than `limit` in UTF-8. A code unit takes one to three bytes, so most
 * texts need not be encoded to tell.
 */
export function exceedsBytes(text: string, limit: number): boolean {
  if (text.length > limit) return true
  return text.length * 3 > limit && utf8(text).length > limit
}

export function isLowSurrogate(unit: number): boolean {
  return unit >= 0xdc00 && unit <= 0xdfff
}

/** As `String.prototype.codePointAt`, for an index that is known to lie within the text. */
export function codePointAt(text: string, index: number): number {
  return Number(text.codePointAt(index))
}

/** Orders as UTF-8 bytes do, which is by code point; `<` would put U+1F600 before U+FF21. */
export function compareUtf8(a: string, b: string): number {
  const shared = Math.min(a.length, b.length)
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return codePointAt(a, i) - codePointAt(b, i)
  }
  return a.length - b.length
}

/** Decodes `%XX` escapes, or gives `undefined` if the result would not be well-formed text. */
export function percentDecode(text: string): string | undefined {
  if (!isWellFormed(text)) return undefined
  try {
    return text.includes('%') ? decodeURIComponent(text) : text
  } catch {
    return undefined
  }
}

/** Turns each percent escape into the character whose code is that byte. */
export function unescapeBytes(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16))
  )
}

/** JSON with every character outside printable ASCII escaped, so that it can go in a header. */
export function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    char => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`
  )
}
