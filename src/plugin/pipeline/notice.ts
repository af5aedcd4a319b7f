import type { FastifyReply } from 'fastify'
import { bypassAlarm } from '../../guard/bypass.js'
import type { Routes } from '../routes/index.js'
import type { Settings } from '../settings.js'
import { watchForLateSubject } from '../subjects/subject.js'
import { VISIT, type VisitedRequest } from './state.js'

/** Looks back on an answered request: was it answered unchecked, or did its user turn up too late? */
export function noticeWith(
  settings: Settings,
  routes: Routes
): (request: VisitedRequest, reply: FastifyReply) => void {
  const alarm = bypassAlarm('ash')

  /** Under `global`, whatever has no route and changes something was to be protected too. */
  function wasToProtect(request: VisitedRequest): boolean {
    // A CORS hook may answer any OPTIONS, not only a preflight.
    if (request.method === 'OPTIONS' && request.routeOptions.config.ash === undefined) return false
    if (request.is404 && !request.routeOptions.config.ash) {
      return settings.global && request.method !== 'GET' && request.method !== 'HEAD'
    }
    return request[VISIT] !== false && routes.protects(request.routeOptions)
  }

  return (request, reply) => {
    const visit = request[VISIT]
    if (!visit) {
      if (wasToProtect(request)) alarm(request, reply)
    } else if (visit.verified === null) {
      if (visit.stage !== 'failed') alarm(request, reply)
    } else if (visit.verified.subject === undefined) {
      watchForLateSubject(request, visit.route, settings)
    }
  }
}
