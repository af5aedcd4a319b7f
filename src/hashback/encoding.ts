// How HashBack writes bytes and host names.
import { domainToASCII, domainToUnicode } from 'node:url'

/**
 * Decodes standard base64, or gives `undefined`. Node's decoder skips whatever it does not
 * understand, so only text that encodes back to itself is taken.
 */
export function strictBase64(text: unknown): Buffer | undefined {
  if (typeof text !== 'string') return undefined
  const bytes = Buffer.from(text, 'base64')
  return bytes.toString('base64') === text ? bytes : undefined
}

/** A host name as DNS has it, or `''` if the text is anything more or less than a name. */
export function asciiHost(name: string): string {
  return /[\s\p{Cc}/\\?#@%]/u.test(name) ? '' : domainToASCII(name)
}

export function isPunycode(name: string): boolean {
  return /(?:^|\.)xn--/i.test(name)
}

/** A URL with its host name in Unicode, since HashBack forbids the `xn--` form. */
export function unicodeHref(url: URL): string {
  return url.href.replace(url.hostname, domainToUnicode(url.hostname))
}
