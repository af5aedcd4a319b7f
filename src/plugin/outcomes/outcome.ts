// The outcomes of a call or a step, and the header that tells of them.
import type { FastifyReply } from 'fastify'
import { hasAnswered } from '../../guard/bypass.js'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import { isObject } from '../../lib/options.js'

/** After a failure nothing has taken effect. Doubt is an end that is not known to be either. */
export type Outcome = 'success' | 'failure' | 'doubt'

/** How a handler has ended. */
export interface HandlerEnd {
  outcome: Outcome
  status: number
  /** Set for a failure that is a 4xx of the handler's own. */
  isDecline?: boolean
  /** Set for the doubt of `handlerTimeout`. The handler is still running, and its end follows. */
  isProvisional?: boolean
  /** Set for a success after `handlerTimeout`: a reply with its head, and its serialized body. */
  lateAnswer?: { reply: FastifyReply; payload: unknown }
}

/** Writes an end to the store, and must not fail. Only a provisional end is followed by another. */
export type RecordEnd = (end: HandlerEnd) => MaybePromise<unknown>

export type OutcomeLabel = 'failed' | 'unknown' | undefined

const OUTCOME_HEADER = 'x-ash-outcome'

/** The status that a thrown value asks for, or else the one that its reply had by then. */
export function statusOfError(error: unknown, replyStatus: number): number {
  const { statusCode, status } = Object(error) as { statusCode?: number; status?: number }
  return statusCode ?? status ?? replyStatus
}

export function isWebResponse(payload: unknown): payload is Response {
  return Object.prototype.toString.call(payload) === '[object Response]'
}

/** Fastify applies the status of a web Response only after the onSend hooks. */
export function statusOf(reply: FastifyReply, payload: unknown): number {
  return isWebResponse(payload) ? payload.status : reply.statusCode
}

export function declareDoubt(reply: FastifyReply): void {
  reply.header(OUTCOME_HEADER, 'unknown')
}

/**
 * Whether the app has set `x-ash-outcome: unknown` on a reply, or on the Response that it sends.
 */
export function answerDeclaresDoubt(reply: FastifyReply, payload: unknown): boolean {
  if (saysUnknown(reply.getHeader(OUTCOME_HEADER))) return true
  return isWebResponse(payload) && headersDeclareDoubt(payload.headers)
}

/** The error itself is read, since an app's own error handler may not copy its headers. */
export function errorDeclaresDoubt(error: unknown): boolean {
  return headersDeclareDoubt((Object(error) as { headers?: unknown }).headers)
}

/** Takes headers in any shape that an error or `writeHead` may have them. */
export function headersDeclareDoubt(headers: unknown): boolean {
  return pairsOf(headers).some(([name, value]) => {
    return String(name).toLowerCase() === OUTCOME_HEADER && saysUnknown(value)
  })
}

/**
 * Puts the plugin's label on an answer, in place of any that the app has set.
 * Gives the payload to send.
 */
export function labelAnswer(reply: FastifyReply, payload: unknown, label: OutcomeLabel): unknown {
  if (hasAnswered(reply)) return payload
  if (label !== undefined) {
    reply.header(OUTCOME_HEADER, label)
  } else if (reply.hasHeader(OUTCOME_HEADER)) {
    removeHeader(reply, OUTCOME_HEADER)
  }
  if (!isWebResponse(payload) || !payload.headers.has(OUTCOME_HEADER)) return payload

  // A Response's headers override the reply's, and may be read-only.
  const headers = new Headers(payload.headers)
  headers.delete(OUTCOME_HEADER)
  return new Response(payload.body, { status: payload.status, headers })
}

export function removeHeader(reply: FastifyReply, name: string): void {
  reply.removeHeader(name)
  // Early releases of Fastify 5 leave the raw response's header in place.
  reply.raw.removeHeader(name)
}

function saysUnknown(value: unknown): boolean {
  return /\bunknown\b/i.test(String(value))
}

function pairsOf(headers: unknown): unknown[][] {
  if (headers instanceof Headers || headers instanceof Map) return [...headers]
  if (isObject(headers)) return Object.entries(headers)
  if (!Array.isArray(headers)) return []
  if (headers.every(Array.isArray)) return headers
  // Node also takes names and values in one flat list.
  return headers.flatMap((name: unknown, at) => (at % 2 === 0 ? [[name, headers[at + 1]]] : []))
}
