// A proof over text holds only if everyone reads the same characters from its bytes.
import { isUtf8 } from 'node:buffer'
import type { FastifyRequest } from 'fastify'
import { notCanonical } from '../../core/errors.js'
import { formatOf } from '../../core/wire.js'
import { encodingProblem, isCompressed } from '../../guard/body-tap.js'

export function checkText(request: FastifyRequest, bytes: Buffer): void {
  const problem = encodingProblem(bytes, request.headers['content-type']!)
  if (problem !== undefined) throw notCanonical(problem)
}

export function textOf(request: FastifyRequest, bytes: Buffer): string {
  checkText(request, bytes)
  return bytes.toString()
}

/** Whoever parses the text later may heed the unsigned charset, and UTF-7 or UTF-16 read even ASCII otherwise. */
export function checkCharset({ headers }: FastifyRequest, isAscii: boolean): void {
  const harmless = isAscii ? /^(?:utf-?8|us-ascii|iso-8859-1|windows-1252)$/i : /^utf-?8$/i
  for (const [, charset] of headers['content-type']!.matchAll(/charset\s*=\s*"?([^";\s]*)/gi)) {
    if (!harmless.test(charset))
      throw notCanonical('The body declares a charset other than UTF-8; send UTF-8.')
  }
}

/** Refuses exact bytes of which the parser has made text with U+FFFD for some. */
export function checkDecoding(request: FastifyRequest, bytes: Buffer): void {
  if (!isUtf8(bytes) && !isCompressed(request) && wasDecodedLossily(request))
    checkText(request, bytes)
}

/** Whether a parser took bytes that are not UTF-8 for text. What a parser of some binary format makes is its own affair. */
function wasDecodedLossily({ body, headers, raw }: FastifyRequest): boolean {
  // A stream that had ended before it was told to decode drops a last, broken character without a trace.
  if (raw.readableEncoding === 'utf8') return true
  return typeof body === 'string'
    ? body.includes('\ufffd')
    : body !== undefined &&
        !Buffer.isBuffer(body) &&
        !isStream(body) &&
        formatOf(String(headers['content-type'])) !== 'other'
}

export function isStream(body: unknown): boolean {
  return typeof (Object(body) as { pipe?: unknown }).pipe === 'function'
}

/** Both ways, as parsers that ignore case also take U+017F for "s" and U+212A for "k". */
export function foldCase(name: string): string {
  return name.toUpperCase().toLowerCase()
}
