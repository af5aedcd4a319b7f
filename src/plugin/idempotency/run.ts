// A run is one try's turn with the handler, or with the route's `recover` function.
import type { FastifyBaseLogger } from 'fastify'
import { andThen, startEarly, type MaybePromise } from '../../lib/maybe-promise.js'
import type { ServerState } from '../outcomes/in-flight.js'
import type { HandlerEnd } from '../outcomes/outcome.js'
import type { IdempotentCall } from './call.js'
import {
  asFailed,
  asSucceeded,
  finishFailure,
  finishSuccess,
  IN_DOUBT,
  noteLinkStored,
  storeLink
} from './endings.js'
import type { CallHold } from './hold.js'
import { LeaseKeeper } from './lease.js'
import { retryOnceOrLog } from './log.js'
import { hasLapsed, type CallRecord, type KeptAnswer } from './record.js'
import { inProgress } from './repeat.js'
import type { CallEntry } from './slot.js'

const NOT_FREED =
  'An idempotency key could not be freed; its repeats may get 409 until the call is resolved.'
const NOT_SETTLED =
  'An idempotency key could not be settled; its repeats may get 409 until the call is resolved.'
export const NOT_LINKED =
  'A chain link could not be recorded; its flow can go on once the call has been repeated.'

/**
 * - `stands`: the run's answer is the call's.
 * - `unrecorded`: the answer stands under a live lease, but the store is down and may not have it.
 * - `unconfirmed`: the store is down, and another try may have taken the call over.
 * - `overruled`: another try, or `resolveCall`, has taken the call over.
 */
export type RunResult = 'stands' | 'unrecorded' | 'unconfirmed' | 'overruled'

export class CallRun {
  private readonly call: IdempotentCall
  private readonly hold: CallHold
  private readonly attempt: number
  private readonly lease: LeaseKeeper

  constructor(call: IdempotentCall, hold: CallHold, attempt: number, server: ServerState) {
    this.call = call
    this.hold = hold
    this.attempt = attempt
    this.lease = new LeaseKeeper(hold, call.slot.leaseMs, server)
  }

  get record(): CallRecord {
    return this.hold.record
  }

  private get log(): FastifyBaseLogger {
    return this.call.log
  }

  /**
   * Stores what a recovery would need, if the record lacks any of it, and starts the renewals.
   * Throws unless the handler can start under a live lease.
   */
  begin({ flow, waived }: Pick<CallRecord, 'flow' | 'waived'>): MaybePromise<void> {
    const { hold, lease } = this
    const attempt = this.attempt || undefined
    const isComplete = hold.record.phase === undefined && hold.record.attempt === attempt
    const isReady = isComplete && lease.msUntilDue > 0

    const holding = isReady || hold.renew({ phase: undefined, attempt, flow, waived })
    return andThen(holding, isHeld => {
      if (!isHeld || hasLapsed(hold.record)) throw inProgress(this.call.reply)
      lease.start(this.log)
    })
  }

  /** A failure frees the key, a doubt keeps it held, and a success keeps the answer for repeats. */
  end(end: HandlerEnd, answer: KeptAnswer | undefined): MaybePromise<RunResult> {
    if (end.isProvisional) {
      this.lease.noteTimeout()
      return 'stands'
    }
    this.lease.stop()

    const changes = this.changesAt(end, answer)
    const complaint = end.outcome === 'failure' ? NOT_FREED : NOT_SETTLED
    let ended: CallEntry | undefined
    const write = (): MaybePromise<void> =>
      andThen(this.hold.end(changes), entry => {
        ended = entry
      })

    return andThen(retryOnceOrLog(this.log, complaint, write), isWritten => {
      if (!isWritten) return hasLapsed(this.record) ? 'unconfirmed' : 'unrecorded'
      if (ended === undefined) return 'overruled'
      return andThen(this.finish(ended), (): RunResult => 'stands')
    })
  }

  private changesAt(end: HandlerEnd, answer: KeptAnswer | undefined): Partial<CallRecord> {
    if (end.outcome === 'doubt') return IN_DOUBT
    if (end.outcome === 'failure') return asFailed(end.isDecline ? this.attempt + 1 : undefined)
    return asSucceeded(this.record, end.status, answer, this.call.slot.settings)
  }

  private finish(entry: CallEntry): MaybePromise<unknown> {
    const { slot } = this.call
    const { state, phase } = entry.record
    if (state === 'done') return this.finishDone(entry)
    if (phase === 'failed') {
      return retryOnceOrLog(this.log, NOT_FREED, () => finishFailure(slot, entry))
    }
    this.log.warn('A call has ended in doubt. It holds its key until it recovers or is resolved.')
  }

  private finishDone(entry: CallEntry): MaybePromise<unknown> {
    const { call, log } = this
    const { slot } = call
    const { origin, linkUntil } = entry.record
    if (linkUntil === undefined || origin !== undefined) {
      const finishing = retryOnceOrLog(log, NOT_LINKED, () => finishSuccess(slot, entry))
      return andThen(finishing, () => call.aliasLink(entry.record))
    }

    const linking = retryOnceOrLog(log, NOT_LINKED, () => storeLink(slot, entry))
    return andThen(linking, isLinked => {
      // An ordinary step does not wait for this note. If it is lost, the next repeat makes it.
      if (isLinked) void startEarly(() => noteLinkStored(slot, entry))
    })
  }
}
