// What the log is told of idempotent calls.
import type { FastifyBaseLogger } from 'fastify'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import { logStoreFault } from '../errors/store-fault.js'
import { hasLapsed, type CallRecord } from './record.js'

/** A logger whose lines name a call's attempt and its flow. */
export function loggerOf(
  log: FastifyBaseLogger,
  attemptId: string,
  { flow }: Pick<CallRecord, 'flow'>
): FastifyBaseLogger {
  return log.child({ attemptId, flowId: flow?.id })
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

/**
 * Makes a write that is safe to repeat, with a second try. Says whether one of the two succeeded,
 * and logs `complaint` otherwise.
 */
export function retryOnceOrLog(
  log: FastifyBaseLogger,
  complaint: string,
  write: () => MaybePromise<unknown>
): MaybePromise<boolean> {
  const tryOnce = (): MaybePromise<boolean> => andThen(write(), () => true)
  function complain(error: unknown): boolean {
    logStoreFault(log, error, complaint)
    return false
  }
  return attempt(tryOnce, () => attempt(tryOnce, complain))
}
