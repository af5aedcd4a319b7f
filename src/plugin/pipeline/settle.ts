import type { IncomingMessage } from 'node:http'
import type { FastifyReply } from 'fastify'
import { isPromise } from '../../lib/maybe-promise.js'
import { closeAfterAnswer } from '../bodies/hold.js'
import { holdAnswer } from '../outcomes/hold-answer.js'
import { labelAnswer, type Outcome, type OutcomeLabel } from '../outcomes/outcome.js'
import { keepPlace } from '../flows/step.js'
import { exposeHeaders } from '../errors/advice.js'
import type { Visit } from './state.js'

/** Acts on an answer, and calls `send` when it may leave. It never fails. */
export function settle(
  visit: Visit,
  payload: unknown,
  send: (error: null, payload: unknown) => void
): void {
  const {
    reply,
    ending,
    route: { policy }
  } = visit
  exposeHeaders(reply)
  if (visit.isCutShort) closeAfterAnswer(visit)
  if (visit.stage === 'failed') closeIfUpgrade(visit)
  if (ending === undefined) {
    const isUncheckedCall = policy.idempotent && visit.verified === null
    if (policy.chain !== undefined || isUncheckedCall) keepPlace(reply)
    return send(null, payload)
  }

  const recorded = ending.settle(payload)
  const labelled = labelAnswer(reply, payload, labelOf(ending.outcome, visit))
  if (isPromise(recorded)) holdAnswer(reply, recorded, () => send(null, labelled))
  else send(null, labelled)
}

/** `failed` says that a key is free, so a step that has no key does not get it. */
function labelOf(outcome: Outcome | undefined, { keyed }: Visit): OutcomeLabel {
  if (outcome === 'doubt') return 'unknown'
  return outcome === 'failure' && keyed !== undefined ? 'failed' : undefined
}

/** A hook before ours has answered, and a client would take its redirect for a step. */
export function settleUnvisited(reply: FastifyReply): void {
  if (reply.request.headers['x-ash-proof'] === undefined) return
  exposeHeaders(reply)
  keepPlace(reply)
}

/** Node has let go of an upgrade's socket, and @fastify/websocket closes it only if its own hook ran before the refusal. */
function closeIfUpgrade({ request, reply }: Visit): void {
  const { upgrade, socket } = request.raw as IncomingMessage & { upgrade?: boolean }
  if (upgrade === true) reply.raw.once('finish', () => socket.destroySoon())
}
