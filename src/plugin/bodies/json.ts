// A JSON body, whether its parser gives the value, the text or the bytes.
import type { FastifyRequest } from 'fastify'
import { MAX_PAYLOAD_SIZE } from '../../core/constants.js'
import { parseJson } from '../../core/json/index.js'
import { isPlainObject } from '../../core/json/plain.js'
import { isCompressed, type BodyTap } from '../../guard/body-tap.js'
import { decompress } from '../decompress.js'
import { unsupported } from './errors.js'
import { checkCharset, checkText, textOf } from './text.js'

export interface Json {
  kind: 'json'
  value: unknown
  /** Set if the handler will parse it. */
  text?: string
}

const NOT_ASCII = /\P{ASCII}/u

export function receiveJson(request: FastifyRequest, tap: BodyTap): Json {
  const { body } = request
  if (!isCompressed(request)) checkText(request, tap.bytes)
  if (Buffer.isBuffer(body)) return readJson(request, textOf(request, body))
  if (typeof body === 'string' && isUnparsed(body, request, tap)) return readJson(request, body)
  if (
    body === undefined ||
    (typeof body === 'object' && body !== null && !Array.isArray(body) && !isPlainObject(body))
  ) {
    throw unsupported(
      "The route's parser gives neither JSON's value nor its text; set body: 'bytes' on the route."
    )
  }
  return { kind: 'json', value: body }
}

export function readJson(request: FastifyRequest, text: string): Json {
  checkCharset(request, !NOT_ASCII.test(text))
  return { kind: 'json', value: parseJson(text), text }
}

/** Whether a string is the JSON's text, and not the value of a JSON string. Only the bytes can tell. */
function isUnparsed(body: string, request: FastifyRequest, { bytes, late }: BodyTap): boolean {
  const source = late
    ? undefined
    : isCompressed(request)
      ? decompress(bytes, request.headers['content-encoding'], MAX_PAYLOAD_SIZE)
      : bytes
  const text = source?.toString().trim()
  if (text === body.trim()) return true
  if (text?.startsWith('"') && parseJson(text) === body) return false
  throw unsupported(
    "The route's parser gave a string that is neither the JSON's text nor its value, as far as the bytes show; set body: 'bytes' on the route."
  )
}
