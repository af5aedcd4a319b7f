import type { FastifyReply, FastifyRequest } from 'fastify'
import type { ProtocolError } from '../core/errors.js'
import { isError } from '../lib/is-error.js'
import { StoreError, toStoreError } from '../store/errors.js'
import { markRejected } from './bypass.js'
import { publishFailed, type Protocol } from './events.js'
import { tagCode } from './span.js'

/**
 * A mistake in how a plugin or a route is set up. Its message is safe to show, because it holds
 * only what the developer wrote.
 */
export class SetupError extends TypeError {}

/**
 * Returns the message and the cause for a 500. A set-up mistake is spelled out in the message,
 * because it shows in development, where there is often no logger.
 */
export function explainFault(error: unknown): [message: string, options: { cause: Error }] {
  if (error instanceof SetupError) return [error.message, { cause: error }]
  return ["The store could not be used; the server's log says why.", { cause: toStoreError(error) }]
}

/** Logs and publishes a refusal, and sets its status and headers. `sendRefusal` sends the body. */
export function beginRefusal(
  protocol: Protocol,
  error: ProtocolError,
  request: FastifyRequest,
  reply: FastifyReply
): void {
  const { cause } = error
  const level = error.httpStatus >= 500 ? 'error' : 'warn'
  request.log[level]({ code: error.code, cause: describeCause(cause) }, error.message)
  publishFailed('refused', protocol, request, error)
  tagCode(request, error.code)
  markRejected(request)

  reply.code(error.httpStatus).header('cache-control', 'no-store')
  if (cause instanceof StoreError && cause.retryAfterSeconds !== undefined) {
    reply.header('retry-after', cause.retryAfterSeconds)
  }
}

/** Sends a refusal's body as text, so that no error handler or response schema reshapes it. */
export function sendRefusal(error: ProtocolError, reply: FastifyReply, extra?: object): void {
  // A handler timeout may have answered while the store was being asked.
  if (reply.sent) return

  const body = JSON.stringify({ ...error.toJSON(), ...extra })
  reply.type('application/json; charset=utf-8').send(body)
}

/**
 * Describes the cause of a refusal for the log. The message of an error from outside this package
 * may quote a secret, so only the name and the stack frames of such an error are given.
 */
export function describeCause(cause: unknown): string | undefined {
  if (cause instanceof StoreError) return cause.message
  if (cause instanceof SetupError || !isError(cause)) return undefined

  const stackWithoutMessage = String(cause.stack).replace(cause.message, '')
  const frames = stackWithoutMessage.split('\n').filter(line => line.startsWith('    at '))
  return [cause.name, ...frames].join('\n')
}
