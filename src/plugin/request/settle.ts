import type { IncomingMessage } from 'node:http'
import type { FastifyReply } from 'fastify'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import { closeAfterAnswer } from '../bodies/hold.js'
import { keepPlace } from '../flows/step.js'
import { exposeHeaders } from '../refusals/advice.js'
import type { Visit } from './visit.js'

/** Acts on an answer before it leaves. It never fails. */
export function settle (visit: Visit, payload: unknown): MaybePromise<void> {
  exposeHeaders(visit.reply)
  if (visit.isCutShort) closeAfterAnswer(visit)
  if (visit.stage === 'failed') closeIfUpgrade(visit)
  if (visit.ending !== undefined) return visit.ending.settle(payload)
  if (visit.route.policy.chain !== undefined) keepPlace(visit.reply)
}

/** A hook before ours has answered, and a client would take its redirect for a step. */
export function settleUnvisited (reply: FastifyReply): void {
  if (reply.request.headers['x-ash-proof'] === undefined) return
  exposeHeaders(reply)
  keepPlace(reply)
}

/** Node has let go of an upgrade's socket, and @fastify/websocket closes it only if its own hook ran before the refusal. */
function closeIfUpgrade ({ request, reply }: Visit): void {
  const { upgrade, socket } = request.raw as IncomingMessage & { upgrade?: boolean }
  if (upgrade === true) reply.raw.once('finish', () => socket.destroySoon())
}
