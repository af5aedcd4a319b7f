import type { FastifyRequest } from 'fastify'
import { andThen, attempt } from '../../lib/maybe-promise.js'
import type { ProtectedRoute } from '../routes/index.js'
import type { Settings } from '../settings.js'
import { subjectOf } from './subject.js'

// The subject function may be slow. After this many guests on a route, one in this many is checked.
const GUEST_SAMPLE = 32

/** Finds routes that sign their users in after the commit, so that all of them pass for guests. */
export class LateSubjectDetector {
  private readonly settings: Settings
  private readonly guestCounts = new WeakMap<ProtectedRoute, number>()
  private readonly warnedOf = new WeakSet<ProtectedRoute>()

  constructor(settings: Settings) {
    this.settings = settings
  }

  /** Asks for the subject again, once a guest has been answered. */
  checkGuest(request: FastifyRequest, route: ProtectedRoute): void {
    if (this.settings.subject === undefined || this.warnedOf.has(route)) return
    const count = (this.guestCounts.get(route) ?? 0) + 1
    this.guestCounts.set(route, count)
    if (count > GUEST_SAMPLE && count % GUEST_SAMPLE !== 0) return

    const asked = attempt(
      () => subjectOf(request, this.settings),
      () => undefined
    )
    void andThen(asked, subject => {
      if (subject !== undefined && !this.warnedOf.has(route)) this.warn(request, route)
    })
  }

  private warn(request: FastifyRequest, route: ProtectedRoute): void {
    this.warnedOf.add(route)
    request.log.warn(
      `fastify-ash: ${request.method} ${route.url} learns its user only after the request is ` +
        'checked, as with a NestJS guard, so every user counts as a guest and can continue ' +
        "another's flow. Authenticate inside the subject function. If this route is where users " +
        'sign in, all is well.'
    )
  }
}
