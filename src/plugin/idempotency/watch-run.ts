// Ties a run to its reply: what is stored at the handler's end, and what its client is told.
import type { FastifyReply } from 'fastify'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { keepPlace } from '../flows/step.js'
import { declareDoubt, type HandlerEnd, type Outcome, type RecordEnd } from '../outcomes/outcome.js'
import type { AshChain, AshRecover } from '../types.js'
import { RunAnnouncer } from './announce.js'
import type { IdempotentCall } from './call.js'
import { ResponseRecorder, type HandlerInterceptor } from './interceptors.js'
import { askAgain, overrule } from './overruled.js'
import type { CallRecord } from './record.js'
import type { CallRun, RunResult } from './run.js'

export interface WatchedRun {
  chain: AshChain | null
  /** Whether the run is to resolve a call whose outcome is unknown. */
  isRecovery: boolean
  interceptor: HandlerInterceptor
  recordEnd: RecordEnd
  /** Is asked once the end is recorded. Gives what must answer in place of the handler's answer. */
  correctAnswer: () => HandlerInterceptor | undefined
}

export function watchRun(
  call: IdempotentCall,
  run: CallRun,
  attemptId: string,
  recover: AshRecover
): WatchedRun {
  const { reply } = call
  const { record } = run
  const isRecovery = record.origin !== undefined
  const recorder = new ResponseRecorder(reply, isRecovery ? bindRecover(recover, reply) : undefined)
  const announcer = new RunAnnouncer(call, attemptId, isRecovery)
  let isFailureInDoubt = false
  let makeStandIn: (() => HandlerInterceptor) | undefined

  function recordEnd(end: HandlerEnd): MaybePromise<void> {
    tellPlace(reply, record, end.outcome)
    announcer.beforeStoring(end)
    return andThen(run.end(end, recorder.answerAt(end)), result => {
      return result === 'stands' ? announcer.ended(end, true) : noteUnstored(end, result)
    })
  }

  /** This always gives a promise, since only an answer that has waited is corrected. */
  async function noteUnstored(end: HandlerEnd, result: RunResult): Promise<void> {
    if (result === 'overruled') return giveWay(end)
    announcer.ended(end, false)
    if (result !== 'unconfirmed') return

    isFailureInDoubt = end.outcome === 'failure'
    // A recovery may have kept another answer, with another link. If none has, a repeat recovers.
    const isRecoverable = recover !== false && record.waived === undefined
    if (isRecoverable && end.outcome === 'success') makeStandIn = () => askAgain(call)
  }

  /** Whoever has taken the call over announces its end. */
  async function giveWay(end: HandlerEnd): Promise<void> {
    const overruling = await overrule(call, record, end)
    makeStandIn = overruling.makeStandIn
    if (overruling.mayContradict) announcer.contradicted()
  }

  function correctAnswer(): HandlerInterceptor | undefined {
    if (isFailureInDoubt) declareDoubt(reply)
    if (makeStandIn !== undefined) recorder.resetReply()
    return makeStandIn?.()
  }

  const { flow } = record
  const chain = flow ? { id: flow.id, step: flow.step, previous: flow.previous } : null
  return { chain, isRecovery, interceptor: recorder, recordEnd, correctAnswer }
}

/** Gives what runs in the handler's place, if the route has a function for that. */
function bindRecover(recover: AshRecover, reply: FastifyReply): (() => unknown) | undefined {
  if (typeof recover !== 'function') return undefined
  return () => recover.call(reply.server, reply.request, reply)
}

/** These headers tell the client its place in a flow, whatever becomes of the status. */
function tellPlace(reply: FastifyReply, record: CallRecord, outcome: Outcome): void {
  const { flow, waived, origin, link } = record
  if (flow !== undefined && outcome === 'success') {
    reply.header('x-ash-step', flow.step)
    if (origin !== undefined) reply.header('x-ash-link', link)
  } else if (flow !== undefined || waived) {
    keepPlace(reply)
  }
}
