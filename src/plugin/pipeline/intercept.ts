// A step counts only if its handler has started. A kept answer must pass every hook that guards the
// handler, and be kept before any hook has changed it. No public hook can be sure to come last or
// first, so this wraps the handler and its onSend hooks in Fastify's record of the route.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { SetupError } from '../../guard/refusal.js'
import { receiverOf } from '../outcomes/spare-reply.js'
import { routeRecordOf } from './route-record.js'
import { VISIT, type VisitedRequest } from './state.js'

type Handler = (request: VisitedRequest, reply: FastifyReply) => unknown
type Done = (error: null, payload?: unknown) => void

interface RouteRecord {
  handler: Handler
  onSend: Array<
    (request: VisitedRequest, reply: FastifyReply, payload: unknown, done: Done) => void
  >
}

const intercepted = new WeakSet<RouteRecord>()

/** Throws if Fastify's internals have changed, and the request gets 500 before its handler runs. */
export function interceptHandler(request: FastifyRequest): void {
  const route = routeRecordOf<RouteRecord>(request)
  if (route !== undefined && intercepted.has(route)) return
  if (!Array.isArray(route?.onSend) || route.handler !== request.routeOptions.handler) {
    throw new SetupError(
      'fastify-ash: steps and idempotent calls do not work on this version of ' +
        'Fastify. Upgrade fastify-ash, or go back to the Fastify that you had.'
    )
  }
  route.onSend = [beforeOnSendHooks, ...route.onSend]
  route.handler = wrap(route.handler.bind(route))
  intercepted.add(route)
}

function wrap(handler: Handler): Handler {
  return (request, reply) => {
    const visit = request[VISIT]
    if (!visit) return handler(request, reply)
    const { standIn, ending } = visit
    const own = (): unknown => handler(request, reply)
    const run = standIn === undefined ? own : (): unknown => standIn.handle(own)
    return ending === undefined ? run() : ending.runHandler(run)
  }
}

function beforeOnSendHooks(
  request: VisitedRequest,
  reply: FastifyReply,
  payload: unknown,
  done: Done
): void {
  // A late answer has no client, so it goes no further.
  const receiver = receiverOf(reply)
  if (receiver !== undefined) return receiver(payload)
  const visit = request[VISIT]
  // A hook that passes on `undefined` leaves the payload as it is.
  done(null, visit ? visit.standIn?.beforeHooks(payload) : undefined)
}
