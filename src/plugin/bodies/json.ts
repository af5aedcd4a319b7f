// This file reads a JSON body, whether its parser gives the value, the text or the bytes.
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
  /** The text is set only if the handler gets the JSON unparsed, and will parse it by itself. */
  text?: string
}

const NOT_ASCII = /\P{ASCII}/u

/** Reads the JSON of a request whose parser has read the whole body. */
export function receiveJson(request: FastifyRequest, tap: BodyTap): Json {
  const { body } = request
  if (!isCompressed(request)) checkText(request, tap.bytes)

  if (Buffer.isBuffer(body)) return readJson(request, textOf(request, body))
  if (typeof body === 'string' && isUnparsed(body, request, tap)) return readJson(request, body)

  if (body === undefined || isClassInstance(body)) {
    throw unsupported(
      "The route's parser gives neither JSON's value nor its text; set body: 'bytes' on the route."
    )
  }
  return { kind: 'json', value: body }
}

/** Reads JSON that the handler will get unparsed. */
export function readJson(request: FastifyRequest, text: string): Json {
  checkCharset(request, !NOT_ASCII.test(text))
  return { kind: 'json', value: parseJson(text), text }
}

/** Whether a value is an object of a kind that parsing JSON never gives. */
function isClassInstance(value: unknown): boolean {
  const isObject = typeof value === 'object' && value !== null
  return isObject && !Array.isArray(value) && !isPlainObject(value)
}

/**
 * Whether the string that a parser gave is the JSON's text, as opposed to the value of a JSON
 * string. Only the bytes that were sent can tell the two apart.
 */
function isUnparsed(body: string, request: FastifyRequest, tap: BodyTap): boolean {
  const sentText = decompressedBytes(request, tap)?.toString().trim()
  if (sentText === body.trim()) return true
  if (sentText?.startsWith('"') && parseJson(sentText) === body) return false

  throw unsupported(
    "The route's parser gave a string that is neither the JSON's text nor its value, " +
      "as far as the bytes show; set body: 'bytes' on the route."
  )
}

/** The body's bytes, or `undefined` if the tap missed some or they cannot be decompressed. */
function decompressedBytes(request: FastifyRequest, tap: BodyTap): Buffer | undefined {
  if (tap.missedStart) return undefined
  if (!isCompressed(request)) return tap.bytes
  return decompress(tap.bytes, request.headers['content-encoding'], MAX_PAYLOAD_SIZE)
}
