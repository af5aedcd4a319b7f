// Looks back on an answered request, to find set-ups in which the checks come too late or too
// early.
import type { FastifyReply } from 'fastify'
import { makeBypassReporter } from '../../guard/bypass.js'
import { LateSubjectDetector } from '../subjects/late-subject.js'
import type { Services } from './services.js'
import { STATE, type StatefulRequest } from './state.js'

/** Gives the function for our onResponse hook. */
export function makeBypassDetector(
  services: Services
): (request: StatefulRequest, reply: FastifyReply) => void {
  const reportBypass = makeBypassReporter('ash')
  const lateSubjects = new LateSubjectDetector(services.settings)

  return (request, reply) => {
    const state = request[STATE]
    if (!state) {
      // Our first hook has not run, or has found no protected route.
      if (wasToProtect(request, services)) reportBypass(request, reply)
    } else if (state.verified === null) {
      // The answer came between our first hook and the commit.
      if (!state.hasFailedCheck) reportBypass(request, reply)
    } else if (state.verified.subject === undefined) {
      lateSubjects.checkGuest(request, state.route)
    }
  }
}

function wasToProtect(request: StatefulRequest, { settings, routes }: Services): boolean {
  const { method, routeOptions } = request
  // A CORS hook may answer any OPTIONS, not only a preflight.
  if (method === 'OPTIONS' && routeOptions.config.ash === undefined) return false

  // Under `global`, a request that has no route and may change something was to be protected too.
  if (request.is404 && !routeOptions.config.ash) {
    return settings.global && method !== 'GET' && method !== 'HEAD'
  }
  return request[STATE] !== false && routes.protects(routeOptions)
}
