// A proof over text holds only if everyone reads the same characters from its bytes.
import { isUtf8 } from 'node:buffer'
import type { FastifyRequest } from 'fastify'
import { notCanonical } from '../../core/errors.js'
import { formatOf } from '../../core/wire.js'
import { contentTypeOf, isCompressed } from '../../guard/body-tap.js'
import { encodingProblem, OTHER_CHARSET_MESSAGE, UTF8_CHARSET } from '../../guard/encoding.js'

const EVERY_CHARSET_PARAMETER = /charset\s*=\s*"?([^";\s]*)/gi
const ASCII_COMPATIBLE_CHARSET = /^(?:utf-?8|us-ascii|iso-8859-1|windows-1252)$/i

/** Refuses bytes that would be misread as UTF-8. */
export function checkText(request: FastifyRequest, bytes: Buffer): void {
  const problem = encodingProblem(bytes, contentTypeOf(request))
  if (problem !== undefined) throw notCanonical(problem)
}

/** Decodes bytes as UTF-8, and refuses them if that would misread them. */
export function textOf(request: FastifyRequest, bytes: Buffer): string {
  checkText(request, bytes)
  return bytes.toString()
}

/**
 * Refuses a declared charset in which a text would read differently than in UTF-8. The charset is
 * not signed, but whoever parses the text later may heed it, and UTF-7 or UTF-16 change even ASCII.
 */
export function checkCharset(request: FastifyRequest, isAscii: boolean): void {
  const harmlessCharset = isAscii ? ASCII_COMPATIBLE_CHARSET : UTF8_CHARSET
  for (const [, charset] of contentTypeOf(request).matchAll(EVERY_CHARSET_PARAMETER)) {
    if (!harmlessCharset.test(charset)) throw notCanonical(OTHER_CHARSET_MESSAGE)
  }
}

/** Refuses a body that is signed as exact bytes, if its parser has put U+FFFD for some of them. */
export function checkDecoding(request: FastifyRequest, bytes: Buffer): void {
  if (isUtf8(bytes) || isCompressed(request)) return
  if (wasDecodedAsText(request)) checkText(request, bytes)
}

/**
 * Whether the parser took a body that is not UTF-8 for UTF-8 text. What the parser of some binary
 * format makes of the bytes does not count.
 */
function wasDecodedAsText(request: FastifyRequest): boolean {
  // The body itself may show no U+FFFD: a stream that had ended before it was told to decode drops
  // a broken last character without a trace.
  if (request.raw.readableEncoding === 'utf8') return true

  const { body } = request
  if (typeof body === 'string') return body.includes('\ufffd')

  const wasParsed = body !== undefined && !Buffer.isBuffer(body) && !isStream(body)
  return wasParsed && formatOf(contentTypeOf(request)) !== 'other'
}

export function isStream(body: unknown): boolean {
  return typeof (Object(body) as { pipe?: unknown }).pipe === 'function'
}

/**
 * Folds a name to one case. It goes to upper case first, because parsers that ignore case also take
 * U+017F for "s" and U+212A for "k".
 */
export function foldCase(name: string): string {
  return name.toUpperCase().toLowerCase()
}
