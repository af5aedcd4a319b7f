import type { FastifyReply, FastifyRequest } from 'fastify'
import { AshError } from '../core/errors.js'
import { HINTED_CODES, type Hints } from '../core/wire.js'
import { beginRefusal, explainFault, sendRefusal, watchSend } from '../guard/refusal.js'
import { andThen, attempt } from '../store/contract.js'
import type { Settings } from './settings.js'
import { AppRejection } from './subject.js'

/** Whatever is not a refusal already is a doubt, and closes the door with 500. */
export function toAshError (error: unknown): AshError {
  if (error instanceof AshError) return error
  return new AshError('ASH_INTERNAL_ERROR', ...explainFault(error))
}

/** Answers in place of the handler. The caller must not go on to the next hook. */
export function refuse ({ onRefusal }: Settings, thrown: unknown, request: FastifyRequest, reply: FastifyReply, hints?: Hints): void {
  if (thrown instanceof AppRejection) return sendError(thrown.cause, reply)

  const error = toAshError(thrown)
  const extra = HINTED_CODES.includes(error.code) ? hints : undefined
  beginRefusal('ash', error, request, reply)
  reply.header('x-ash-error', error.code)
  if (onRefusal === undefined) return sendRefusal(error, reply, extra)

  // `reply.sent` stays false while asynchronous onSend hooks run.
  let answered = false
  watchSend(reply, () => { answered = true })
  void attempt(
    () => {
      const result = onRefusal(error, request, reply)
      // A reply is a thenable that waits for its own end.
      return andThen(result === reply ? undefined : result, () => {
        if (!answered) sendRefusal(error, reply, extra)
      })
    },
    failure => sendError(failure, reply)
  )
}

/** Fastify sends anything but an Error as an ordinary payload. */
function sendError (thrown: unknown, reply: FastifyReply): void {
  reply.send(thrown instanceof Error ? thrown : Object.assign(new Error('The request was refused.'), Object(thrown)))
}
