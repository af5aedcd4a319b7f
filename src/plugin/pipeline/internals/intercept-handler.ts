// A step counts only if its handler has started. A kept answer must pass every hook that guards the
// handler, and be kept before any hook has changed it. No public hook can be sure to come last or
// first, so this wraps the handler and its onSend hooks in Fastify's record of the route.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { SetupError } from '../../../guard/refusal.js'
import { receiverOf } from '../../outcomes/internals/spare-reply.js'
import { recordUnder, routeRecordSymbolOf } from './route-record.js'
import { STATE, type HandlerWatch, type StatefulRequest } from '../state.js'

type Handler = (request: StatefulRequest, reply: FastifyReply) => unknown
type SendDone = (error: null, payload?: unknown) => void

interface RouteRecord {
  handler: Handler
  preSerialization?: unknown[] | null
  onSend: Array<
    (request: StatefulRequest, reply: FastifyReply, payload: unknown, done: SendDone) => void
  >
}

// One is `beforeOnSendHooks`, and the other settles the request.
const OWN_SEND_HOOKS = 2

const intercepted = new WeakSet<RouteRecord>()
/** The symbol that was found last, which spares most requests the search. */
let symbol: symbol | undefined

/**
 * Says whether an answer passes hooks besides ours. Throws if Fastify's internals have changed, and
 * the request gets 500 before its handler runs.
 */
export function interceptHandler(request: FastifyRequest): { hasSendHooks: boolean } {
  const known = recordUnder<RouteRecord>(symbol, request)
  const route = known && intercepted.has(known) ? known : findAndIntercept(request)
  const hasSerializingHooks = Boolean(route.preSerialization?.length)
  return { hasSendHooks: hasSerializingHooks || route.onSend.length > OWN_SEND_HOOKS }
}

function findAndIntercept(request: FastifyRequest): RouteRecord {
  symbol = routeRecordSymbolOf(request)
  const route = recordUnder<RouteRecord>(symbol, request)
  if (route !== undefined && intercepted.has(route)) return route
  if (!Array.isArray(route?.onSend) || route.handler !== request.routeOptions.handler) {
    throw new SetupError(
      'fastify-ash: steps and idempotent calls do not work on this version of ' +
        'Fastify. Upgrade fastify-ash, or go back to the Fastify that you had.'
    )
  }
  route.onSend = [beforeOnSendHooks, ...route.onSend]
  route.handler = wrap(route.handler.bind(route))
  intercepted.add(route)
  return route
}

function wrap(handler: Handler): Handler {
  return (request, reply) => {
    const watch = watchOf(request)
    if (watch === undefined) return handler(request, reply)

    const { interceptor, observer } = watch
    const own = (): unknown => handler(request, reply)
    const run = interceptor === undefined ? own : (): unknown => interceptor.handle(own)
    return observer === undefined ? run() : observer.runHandler(run)
  }
}

function beforeOnSendHooks(
  request: StatefulRequest,
  reply: FastifyReply,
  payload: unknown,
  done: SendDone
): void {
  // A late answer has no client, so it goes no further.
  const receiver = receiverOf(reply)
  if (receiver !== undefined) return receiver(payload)
  // A hook that passes on `undefined` leaves the payload as it is.
  done(null, watchOf(request)?.interceptor?.beforeHooks(payload))
}

function watchOf(request: StatefulRequest): HandlerWatch | undefined {
  const state = request[STATE]
  return state ? state.watch : undefined
}
