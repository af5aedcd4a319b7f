// What a request gets if an earlier try has its key.
import type { FastifyReply } from 'fastify'
import type { AshError } from '../../core/errors.js'
import { extensionError } from '../errors/codes.js'
import { refuse } from '../errors/refuse.js'
import type { Settings } from '../settings.js'
import { ResponseReplayer, type HandlerInterceptor } from './interceptors.js'
import type { CallRecord } from './record.js'

export function keyReused(): AshError {
  return extensionError(
    'ASH_IDEMPOTENCY_KEY_REUSED',
    'This Idempotency-Key has been used for another method, target or signed content. ' +
      'If this repeats a call, look up how that ended; if not, give it a key of its own.'
  )
}

/** Gives what answers in the handler's place. Throws if the call has no known success. */
export function answerRepeat(
  earlier: CallRecord,
  reply: FastifyReply,
  settings: Settings
): HandlerInterceptor {
  const { state, status, step, link, answer } = earlier
  if (state !== 'done') {
    reply.header('retry-after', 1)
    throw extensionError(
      'ASH_CALL_IN_PROGRESS',
      'A call with this Idempotency-Key is still running, or its outcome is unknown; it will not ' +
        'be run again. Ask again with the same key. If that does not end, find out what happened ' +
        'before you use another.'
    )
  }

  const marks = {
    'idempotent-replayed': 'true',
    ...(step !== undefined && { 'x-ash-step': String(step), 'x-ash-link': link })
  }
  if (answer !== undefined) return new ResponseReplayer(reply, answer, marks)

  const notKept = extensionError(
    'ASH_ANSWER_NOT_KEPT',
    `This call succeeded, with status ${status}, and the answer was not kept: it was a stream, ` +
      'or larger than 64 KiB. Do not send it anew; look up its result.'
  )
  return {
    handle: () => refuse(settings, notKept, reply.request, reply.headers(marks)),
    beforeHooks: payload => payload
  }
}
