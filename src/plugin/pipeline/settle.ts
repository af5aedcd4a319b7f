// The last step: act on the answer, in our onSend hook.
import type { FastifyReply } from 'fastify'
import { hasAnswered } from '../../guard/bypass.js'
import { tagKeptCode } from '../../guard/span.js'
import { afterPendingPromises, isPromise } from '../../lib/maybe-promise.js'
import { discardBody } from '../../lib/response.js'
import { markAnswer } from '../errors/advice.js'
import { keepPlace } from '../flows/step.js'
import { holdAnswer } from '../outcomes/internals/hold-answer.js'
import { closeIfUpgrade } from '../outcomes/internals/upgrade.js'
import { isWebResponse, labelAnswer, type Outcome, type OutcomeLabel } from '../outcomes/outcome.js'
import type { RequestState } from './state.js'

type Send = (error: null, payload: unknown) => void

/** Calls `send` when the answer may leave, or starts another in its place. It never fails. */
export function settle(state: RequestState, payload: unknown, send: Send): void {
  const { reply, watch } = state
  const { policy } = state.route
  markAnswer(reply)
  state.body.closeIfCutShort()
  if (state.hasFailedCheck) {
    closeIfUpgrade(reply)
    // The answer may have come before our preValidation hook, which does the same.
    tagKeptCode(state.request)
  }

  if (watch?.observer === undefined) {
    const isUncheckedCall = policy.idempotent && state.verified === null
    if (policy.chain !== undefined || isUncheckedCall) keepPlace(reply)
    return send(null, payload)
  }

  const recorded = watch.observer.settle(payload)
  // Only a call with a key has an interceptor.
  const hasKey = watch.interceptor !== undefined
  const labelled = labelAnswer(reply, payload, labelOf(watch.observer.outcome, hasKey))
  // A kept answer must be the one that leaves, even if its handler goes on to throw. The hold also
  // drops an answer that another has overtaken.
  const needsHold = hasKey && (!watch.observer.isAnswerReturned || reply.sent)
  if (!isPromise(recorded) && !needsHold) return send(null, labelled)

  const held = isPromise(recorded) ? recorded : afterPendingPromises()
  holdAnswer(reply, held, () => release(state, labelled, send))
}

function release(state: RequestState, payload: unknown, send: Send): void {
  // A head that the handler has written itself cannot be taken back.
  const standIn = hasAnswered(state.reply) ? undefined : state.watch?.correctAnswer?.()
  if (standIn === undefined) return send(null, payload)

  // A stream that nobody reads would keep its file or its socket open.
  discardBody(isWebResponse(payload) ? payload.body : payload)
  // The new answer passes all of the onSend hooks from the start, as any replay does.
  state.standIn = standIn
  standIn.handle(() => {})
}

/** For an answer from a hook before ours. A client would take its redirect for a finished step. */
export function settleUnchecked(reply: FastifyReply): void {
  if (reply.request.headers['x-ash-proof'] === undefined) return
  markAnswer(reply)
  keepPlace(reply)
}

/** `failed` says that a key is free, so a step that has no key does not get that label. */
function labelOf(outcome: Outcome | undefined, hasKey: boolean): OutcomeLabel {
  if (outcome === 'doubt') return 'unknown'
  return outcome === 'failure' && hasKey ? 'failed' : undefined
}
