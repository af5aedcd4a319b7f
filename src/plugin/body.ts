import { isUtf8 } from 'node:buffer'
import type { FastifyRequest } from 'fastify'
import { MAX_PAYLOAD_SIZE } from '../core/constants.js'
import { AshError, notCanonical, tooLarge } from '../core/errors.js'
import { isPlainObject } from '../core/json-plain.js'
import { formatOf } from '../core/wire.js'
import { encodingProblem, isCompressed, isUnknownMediaType, jsonProblem, type BodyTap } from '../guard/body-tap.js'
import type { MaybePromise } from '../store/contract.js'
import type { Policy } from './policy.js'

/** A body that has arrived in full, and that the handler will read as it was signed. */
export type Received =
  | { kind: 'none' | 'json' }
  | { kind: 'form', text: string }
  | { kind: 'bytes', bytes: Buffer }

const NONE: Received = { kind: 'none' }
const JSON_BODY: Received = { kind: 'json' }

function unsupported (message: string): AshError {
  return new AshError('ASH_UNSUPPORTED_CONTENT_TYPE', message)
}

function uncheckable (): AshError {
  return unsupported('The body cannot be checked before the handler runs: the method takes no body, or its parser leaves it as a stream.')
}

/** Refuses, before it is read, a body of a type that cannot be checked. */
export function checkContentType (request: FastifyRequest, policy: Policy): void {
  if (Number(request.headers['content-length']) > 0 || (request.headers['content-type'] !== undefined && mayStream(request))) {
    kindOf(request, policy)
  }
}

/** Whether bytes may follow with no length given. */
function mayStream ({ headers, raw }: FastifyRequest): boolean {
  return headers['transfer-encoding'] !== undefined ||
    (headers['content-length'] === undefined && (raw as { stream?: { endAfterHeaders: boolean } }).stream?.endAfterHeaders === false)
}

function kindOf (request: FastifyRequest, policy: Policy): 'json' | 'form' | 'bytes' {
  const format = formatOf(request.headers['content-type'] ?? '')
  // The boundary is in a header, which is not signed, so the same bytes could make other parts.
  if (format === 'multipart') throw unsupported("A multipart body cannot be signed; send the file alone to a route with body: 'bytes'.")
  if (policy.bytes) return 'bytes'
  if (format === 'other') throw unsupported("The body must be JSON or a URL-encoded form; other types need body: 'bytes' on the route.")
  if (format === 'form' && isCompressed(request)) throw unsupported('A compressed form cannot be checked.')
  return format
}

/** Says what arrived, once the app's parser is done. */
export function receive (request: FastifyRequest, policy: Policy, tap: BodyTap): MaybePromise<Received> {
  if (!tap.stream.readableEnded) return confirmEmpty(request, tap)
  if (tap.size === 0 && !tap.late) return NONE
  if (tap.size > MAX_PAYLOAD_SIZE) throw tooLarge()

  const kind = kindOf(request, policy)
  const { bytes } = tap
  if (kind === 'json') {
    const { body } = request
    if (body === undefined || (typeof body === 'object' && body !== null && !Array.isArray(body) && !isPlainObject(body))) {
      throw unsupported("The route's parser does not give parsed JSON; set body: 'bytes' on the route.")
    }
    if (!isCompressed(request)) checkText(request, bytes)
    return JSON_BODY
  }

  if (tap.late) throw uncheckable()
  if (kind === 'form') return { kind, text: readForm(request, bytes) }
  if (!isUtf8(bytes) && !isCompressed(request) && wasDecodedLossily(request)) checkText(request, bytes)
  return { kind, bytes }
}

/** Nothing has read the stream to its end, so the handler could still take unchecked bytes from it. */
function confirmEmpty (request: FastifyRequest, tap: BodyTap): MaybePromise<Received> {
  if (tap.size > 0 || tap.late || Number(request.headers['content-length']) > 0) throw uncheckable()
  if (!mayStream(request)) return NONE
  if (request.body !== undefined) throw uncheckable()
  return new Promise((resolve, reject) => {
    tap.stream.once('end', () => resolve(NONE)).once('data', () => reject(uncheckable()))
  })
}

function checkText (request: FastifyRequest, bytes: Buffer): void {
  const problem = encodingProblem(bytes, request.headers['content-type']!)
  if (problem !== undefined) throw notCanonical(problem)
}

/** Whether a parser took bytes that are not UTF-8 for text. What a parser of some binary format makes is its own affair. */
function wasDecodedLossily ({ body, headers }: FastifyRequest): boolean {
  return typeof body === 'string' ? body.includes('\ufffd') : !Buffer.isBuffer(body) && formatOf(String(headers['content-type'])) !== 'other'
}

/** Refuses each spelling that ASH's canonical form and a form parser read differently. */
function readForm (request: FastifyRequest, bytes: Buffer): string {
  checkText(request, bytes)
  if (!isPlainObject(request.body)) throw unsupported("The route's parser does not give a parsed form; use @fastify/formbody, or set body: 'bytes'.")
  const text = bytes.toString()
  if (text.includes('+')) throw notCanonical('The form holds a raw "+"; send %20 for a space or %2B for a plus.')
  if (text.includes('#') || text.startsWith('?')) throw notCanonical('The form holds a raw "#" or starts with "?"; send %23 or %3F.')
  if (text.startsWith('\ufeff')) throw notCanonical('The form starts with a byte-order mark, which would become part of its first key.')
  if (!/[^&]/.test(text)) throw notCanonical('The form holds nothing but "&".')
  return text
}

/** The refusal for an error that came up while the body was being read, if the parser's failure is what it means. */
export function parseFailure (error: unknown, request: FastifyRequest, tap: BodyTap): AshError | undefined {
  if (isUnknownMediaType(error)) return unsupported('The server has no parser for this Content-Type. Forms need @fastify/formbody; other types need addContentTypeParser.')
  const problem = jsonProblem(error, request, tap)
  return problem === undefined ? undefined : notCanonical(problem)
}
