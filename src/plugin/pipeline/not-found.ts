// `reply.callNotFound()` takes a request to a not-found handler, past all of that handler's hooks
// but `preHandler`. If the handler is protected, the request has not been checked for it.
import type { FastifyReply } from 'fastify'
import { handedOnUnchecked } from '../../guard/reach.js'
import { refuse } from '../errors/refuse.js'
import type { ProtectedRoute } from '../routes/index.js'
import { fail, type Next } from './advance.js'
import type { Services } from './services.js'
import { RequestState, STATE, type StatefulRequest } from './state.js'

/** Says whether it has taken the request over, in which case the caller must not call `next`. */
export function refuseHandedOn(
  request: StatefulRequest,
  reply: FastifyReply,
  services: Services,
  next: Next
): boolean {
  const state = request[STATE]
  // The route that handed the request on has checked it.
  if (state && state.verified !== null) return false

  let route: ProtectedRoute | undefined
  try {
    route = services.routes.of(request)
  } catch (error) {
    refuse(services.settings, error, request, reply)
    return true
  }
  const cameDirectly = state && state.route === route
  if (route === undefined || cameDirectly) return false

  fail(new RequestState(request, reply, route, services), handedOnUnchecked('ash'), next)
  return true
}
