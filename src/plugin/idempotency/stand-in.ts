// A kept answer must pass every hook that guards the handler, and be kept before any hook has changed it. No public
// hook can be sure to come last or first, so this wraps the handler and its onSend hooks in Fastify's record of the route.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { VISIT, type Visit, type VisitedRequest } from '../request/visit.js'
import { routeRecordOf } from '../routes/route-record.js'
import type { StandIn } from './answer.js'

interface RouteRecord {
  handler: (request: VisitedRequest, reply: FastifyReply) => unknown
  onSend: Array<(request: VisitedRequest, reply: FastifyReply, payload: unknown, done: (error: null, payload: unknown) => void) => void>
}

const prepared = new WeakSet<RouteRecord>()

// On a protected route it is never `false`.
const standInOf = (request: VisitedRequest): StandIn | undefined => (request[VISIT] as Visit | undefined)?.standIn

/** Should Fastify's internals change, this throws, and the call gets 500 before its handler runs. */
export function allowStandIns (request: FastifyRequest): void {
  const route = routeRecordOf<RouteRecord>(request)!
  if (prepared.has(route)) return

  const handler = route.handler.bind(route)
  // A hook that passes on `undefined` leaves the payload as it is.
  route.onSend = [(each, _reply, payload, done) => done(null, standInOf(each)?.beforeHooks(payload)), ...route.onSend]
  route.handler = (each, reply) => {
    const standIn = standInOf(each)
    return standIn === undefined ? handler(each, reply) : standIn.handle(() => handler(each, reply))
  }
  prepared.add(route)
}
