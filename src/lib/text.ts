const encoder = new TextEncoder()
// With the u flag, a surrogate matches only when it has no partner.
const LONE_SURROGATE = /\p{Cs}/u

export function isWellFormed(text: string): boolean {
  return !LONE_SURROGATE.test(text)
}

export function utf8(text: string): Uint8Array {
  return encoder.encode(text)
}

/** Whether the text is longer than `limit` in UTF-8. A code unit takes one to three bytes, which settles most cases. */
export function exceedsBytes(text: string, limit: number): boolean {
  return text.length > limit || (text.length * 3 > limit && utf8(text).length > limit)
}

/** Orders as UTF-8 bytes do, which is by code point; `<` would put U+1F600 before U+FF21. */
export function compareUtf8(a: string, b: string): number {
  const shared = Math.min(a.length, b.length)
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return a.codePointAt(i)! - b.codePointAt(i)!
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

export function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    char => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`
  )
}
