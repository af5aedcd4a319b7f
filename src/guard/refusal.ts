import type { FastifyReply, FastifyRequest } from 'fastify'
import type { ProtocolError } from '../core/errors.js'
import { StoreError, toStoreError } from '../store/errors.js'
import { excuse } from './bypass.js'
import { publishFailed, type Protocol } from './events.js'

/** A mistake in how a plugin or a route is set up. Its message holds only what the developer wrote. */
export class SetupError extends TypeError {}

/** The message and cause of a 500. A set-up mistake is spelled out, as it shows in development, often with no logger. */
export function explainFault(error: unknown): [message: string, options: { cause: Error }] {
  return error instanceof SetupError
    ? [error.message, { cause: error }]
    : ["The store could not be used; the server's log says why.", { cause: toStoreError(error) }]
}

/** Logs and publishes a refusal, and sets its status and headers. The body is left to `sendRefusal`. */
export function beginRefusal(
  protocol: Protocol,
  error: ProtocolError,
  request: FastifyRequest,
  reply: FastifyReply
): void {
  const { cause } = error
  request.log[error.httpStatus >= 500 ? 'error' : 'warn'](
    { code: error.code, cause: describeCause(cause) },
    error.message
  )
  publishFailed('refused', protocol, request, error)
  excuse(request)

  reply.code(error.httpStatus).header('cache-control', 'no-store')
  if (cause instanceof StoreError && cause.retryAfterSeconds !== undefined)
    reply.header('retry-after', cause.retryAfterSeconds)
}

/** Sends text, which neither an error handler nor a response schema reshapes. */
export function sendRefusal(error: ProtocolError, reply: FastifyReply, extra?: object): void {
  // A handler timeout may have answered while the store was being asked.
  if (!reply.sent)
    reply
      .type('application/json; charset=utf-8')
      .send(JSON.stringify({ ...error.toJSON(), ...extra }))
}

/** A foreign error's message may quote a secret, so only its kind and its place are logged. */
export function describeCause(cause: unknown): string | undefined {
  if (cause instanceof StoreError) return cause.message
  if (cause instanceof SetupError || !(cause instanceof Error)) return undefined
  return [
    cause.name,
    ...String(cause.stack)
      .replace(cause.message, '')
      .split('\n')
      .filter(line => line.startsWith('    at '))
  ].join('\n')
}

/**
 * Lets an `onError` hook answer in place of the app's error handler, and says whether it may.
 *
 * Fastify hands a parser's error straight to that handler, and has no public way around it for a
 * route that `onRoute` did not see. So this clears the flag that forbids sending from `onError`.
 * Should a later Fastify drop the flag, the request still fails, with the app's own error body.
 */
export function takeOverError(reply: FastifyReply): boolean {
  const flag = Object.getOwnPropertySymbols(reply).find(
    symbol => symbol.description === 'fastify.reply.isRunningOnErrorHook'
  )
  return flag !== undefined && Reflect.set(reply, flag, false)
}

/** Calls `listener` with whatever is passed to this one reply's `send`, before Fastify acts on it. */
export function watchSend(reply: FastifyReply, listener: (payload: unknown) => void): void {
  const send = reply.send.bind(reply)
  // Named first: V8 puts a function literal that is assigned to a property in the old heap, and the whole request with it.
  const watched = (payload?: unknown): FastifyReply => {
    listener(payload)
    return send(payload)
  }
  reply.send = watched
}
