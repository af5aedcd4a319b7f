import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Advice } from '../../core/wire.js'
import { watchSend } from '../../guard/internals/watch-send.js'
import { beginRefusal, sendRefusal } from '../../guard/refusal.js'
import { andThen, attempt } from '../../lib/maybe-promise.js'
import type { Settings } from '../settings.js'
import { advise } from './advice.js'
import { AppRejection, toAshError } from './codes.js'

/** Answers in place of the handler. The caller must not go on to the next hook. */
export function refuse(
  { onRefusal }: Settings,
  thrown: unknown,
  request: FastifyRequest,
  reply: FastifyReply,
  advice?: Advice
): void {
  if (thrown instanceof AppRejection) return sendError(thrown.cause, reply)

  const error = toAshError(thrown)
  beginRefusal('ash', error, request, reply)
  reply.header('x-ash-error', error.code)
  advise(reply, advice)
  if (onRefusal === undefined) return sendRefusal(error, reply, advice)

  // `reply.sent` stays false while asynchronous onSend hooks run.
  let answered = false
  watchSend(reply, () => {
    answered = true
  })
  void attempt(
    () => {
      const result = onRefusal(error, request, reply)
      // A reply is a thenable that waits for its own end.
      return andThen(result === reply ? undefined : result, () => {
        if (!answered) sendRefusal(error, reply, advice)
      })
    },
    failure => sendError(failure, reply)
  )
}

/** Fastify sends anything but an Error as an ordinary payload. */
function sendError(thrown: unknown, reply: FastifyReply): void {
  if (thrown instanceof Error) reply.send(thrown)
  else reply.send(Object.assign(new Error('The request was refused.'), Object(thrown)))
}
