// The last step: act on the answer, in our onSend hook.
import type { FastifyReply } from 'fastify'
import { isPromise } from '../../lib/maybe-promise.js'
import { exposeHeaders } from '../errors/advice.js'
import { keepPlace } from '../flows/step.js'
import { holdAnswer } from '../outcomes/internals/hold-answer.js'
import { closeIfUpgrade } from '../outcomes/internals/upgrade.js'
import { labelAnswer, type Outcome, type OutcomeLabel } from '../outcomes/outcome.js'
import type { RequestState } from './state.js'

/** Calls `send` when the answer may leave. It never fails. */
export function settle(
  state: RequestState,
  payload: unknown,
  send: (error: null, payload: unknown) => void
): void {
  const { reply, watch } = state
  const { policy } = state.route
  exposeHeaders(reply)
  state.body.closeIfCutShort()
  if (state.hasFailedCheck) closeIfUpgrade(reply)

  if (watch?.observer === undefined) {
    const isUncheckedCall = policy.idempotent && state.verified === null
    if (policy.chain !== undefined || isUncheckedCall) keepPlace(reply)
    return send(null, payload)
  }

  const recorded = watch.observer.settle(payload)
  // Only a call with a key has an interceptor.
  const hasKey = watch.interceptor !== undefined
  const labelled = labelAnswer(reply, payload, labelOf(watch.observer.outcome, hasKey))
  if (isPromise(recorded)) holdAnswer(reply, recorded, () => send(null, labelled))
  else send(null, labelled)
}

/** For an answer from a hook before ours. A client would take its redirect for a finished step. */
export function settleUnchecked(reply: FastifyReply): void {
  if (reply.request.headers['x-ash-proof'] === undefined) return
  exposeHeaders(reply)
  keepPlace(reply)
}

/** `failed` says that a key is free, so a step that has no key does not get that label. */
function labelOf(outcome: Outcome | undefined, hasKey: boolean): OutcomeLabel {
  if (outcome === 'doubt') return 'unknown'
  return outcome === 'failure' && hasKey ? 'failed' : undefined
}
