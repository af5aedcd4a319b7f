import { isAscii, isUtf8 } from 'node:buffer'
import type { Readable } from 'node:stream'
import type { FastifyRequest } from 'fastify'
import { MAX_PAYLOAD_SIZE } from '../core/constants.js'
import { formatOf } from '../core/wire.js'
import { Chunks } from './chunks.js'

const NOT_UTF8 = 'The body is not UTF-8; it may be Latin-1 or Windows-1252. Send UTF-8.'
const CHARSET = /;\s*charset\s*=\s*"?([^";\s]*)/i

/** Listens to the bytes that the app's own parser reads, without reading any itself. */
export class BodyTap {
  size = 0
  readonly stream: Readable
  /** Whether something read from the stream before the tap was there. */
  readonly late: boolean
  private readonly chunks = new Chunks()

  constructor(stream: Readable) {
    this.stream = stream
    this.late = stream.readableDidRead
    // Unlike `on`, `prependListener` does not set the stream flowing. The request that injectWS makes is no stream.
    stream.prependListener?.('data', this.listener)
  }

  /** For a stream that is left to the handler, which may read any amount. */
  stop(): void {
    this.stream.off?.('data', this.listener)
  }

  private readonly listener = (chunk: Buffer | string): void => {
    const bytes =
      typeof chunk === 'string' ? Buffer.from(chunk, this.stream.readableEncoding!) : chunk
    this.size += bytes.length
    if (this.size <= MAX_PAYLOAD_SIZE) this.chunks.add(bytes)
  }

  get bytes(): Buffer {
    return this.chunks.join()
  }
}

/** Why a body would be misread as UTF-8, if it would. Fastify's parsers put U+FFFD for a bad byte and go on. */
export function encodingProblem(bytes: Buffer, contentType: string): string | undefined {
  if (!isUtf8(bytes)) return looksLikeUtf16(bytes) ? 'The body is UTF-16; send UTF-8.' : NOT_UTF8
  const charset = contentType.includes(';') ? CHARSET.exec(contentType)?.[1] : undefined
  if (charset === undefined || /^utf-?8$/i.test(charset) || isAscii(bytes)) return undefined
  return 'The body declares a charset other than UTF-8; send UTF-8.'
}

function looksLikeUtf16(bytes: Buffer): boolean {
  return bytes[0] === 0 || bytes[1] === 0 || /^(?:fffe|feff)$/.test(bytes.toString('hex', 0, 2))
}

/** The tap sits before any decompression, so it cannot judge the text of an encoded body. */
export function isCompressed(request: FastifyRequest): boolean {
  return (request.headers['content-encoding'] ?? 'identity') !== 'identity'
}

export function isUnknownMediaType(error: unknown): boolean {
  return (Object(error) as { code?: unknown }).code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE'
}

/** Why the JSON parser failed, if that is what this error means. Fastify's 413 is left as it is. */
export function jsonProblem(
  error: unknown,
  request: FastifyRequest,
  tap: BodyTap
): string | undefined {
  const { code, statusCode } = Object(error) as { code?: unknown; statusCode?: unknown }
  const contentType = String(request.headers['content-type'])
  if (
    request.body !== undefined ||
    statusCode === 413 ||
    !tap.stream.readableEnded ||
    formatOf(contentType) !== 'json'
  )
    return undefined
  if (isCompressed(request))
    return 'The body is not valid JSON, or its Content-Encoding is not supported.'

  const { bytes } = tap
  if (bytes.length === 0)
    return 'The body is empty, which is not valid JSON; send no Content-Type when there is no body.'
  if (looksLikeUtf16(bytes)) return 'The body is UTF-16; send UTF-8.'
  try {
    JSON.parse(new TextDecoder().decode(bytes))
  } catch {
    return encodingProblem(bytes, contentType) ?? 'The body is not valid JSON.'
  }
  // Early releases of Fastify 5 put U+FFFD for a bad byte as they read, and then find the length wrong.
  if (code === 'FST_ERR_CTP_INVALID_CONTENT_LENGTH' && bytes.includes('\ufffd')) return NOT_UTF8
  return code === 'FST_ERR_CTP_INVALID_JSON_BODY'
    ? 'The JSON parser refuses "__proto__" and "constructor.prototype" keys.'
    : undefined
}
