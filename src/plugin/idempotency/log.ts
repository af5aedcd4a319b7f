// What the log is told of idempotent calls.
import type { FastifyBaseLogger } from 'fastify'
import { toStoreError } from '../../store/errors.js'
import { writeAttemptId } from './attempt.js'
import { hasLapsed, type CallRecord } from './record.js'
import type { CallSlot } from './slot.js'

/** A logger whose lines name a call's attempt and its flow. */
export function loggerOf(
  log: FastifyBaseLogger,
  { hash }: CallSlot,
  attempt: number,
  { flow }: Pick<CallRecord, 'flow'>
): FastifyBaseLogger {
  return log.child({ attemptId: writeAttemptId(hash, attempt), flowId: flow?.id })
}

export function warnIfLapsed(log: FastifyBaseLogger, record: CallRecord): void {
  if (!hasLapsed(record)) return
  const consequence =
    record.phase === undefined
      ? 'Its outcome is unknown until it recovers, or fastify.ash.resolveCall ends it.'
      : 'It has taken no effect, so its key is freed.'
  log.warn(
    { route: record.route },
    `The lease of a call has lapsed, as when its process has died. ${consequence}`
  )
}

export function logFault(log: FastifyBaseLogger, error: unknown, message: string): void {
  log.error({ code: 'ASH_INTERNAL_ERROR', cause: toStoreError(error).message }, message)
}

/**
 * Makes a write that is safe to repeat, with a second try. Says whether one of the two succeeded,
 * and logs `complaint` otherwise.
 */
export async function retryOnceOrLog(
  log: FastifyBaseLogger,
  complaint: string,
  write: () => Promise<unknown>
): Promise<boolean> {
  try {
    await write().catch(write)
    return true
  } catch (error) {
    logFault(log, error, complaint)
    return false
  }
}
