// Changes the list of preHandler hooks in Fastify's record of a route, as no public hook is sure to
// come last. The subject may come from a route's own preHandler hooks, and their 401 must not use
// the context up. So where there is a `subject` option, the commit moves behind those hooks.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { addLastHook } from '../../../guard/last-hook.js'
import type { ProtectedRoute, Routes } from '../../routes/index.js'
import { routeRecordOf } from './route-record.js'
import { STATE, type StatefulRequest } from '../state.js'

type PreHandler = (request: StatefulRequest, reply: FastifyReply, done: () => void) => void

/**
 * Gives the function to call before a request's preHandler hooks begin.
 *
 * A later `onRoute` hook may wrap the hook that ours adds, or drop it, and the two look alike. So
 * a route's first request also puts a pair of hooks around the final list in Fastify's record of
 * the route. The commit waits only if the first of the pair has run, which shows that the second
 * will. If the pair cannot be put there, the commit does not wait, and guests are refused.
 */
export function moveCommitLast(
  fastify: FastifyInstance,
  routes: Routes,
  commit: PreHandler
): (request: FastifyRequest, route: ProtectedRoute) => void {
  const wasAdded = addLastHook(fastify, 'preHandler', route => routes.protects(route), commit)
  const seen = new WeakSet<ProtectedRoute>()

  return (request, route) => {
    if (seen.has(route)) return
    seen.add(route)
    // On a route that `onRoute` has missed, the route's own hooks count on `request.ash`.
    if (!request.is404 && !wasAdded(request.routeOptions)) return
    const record = routeRecordOf<{ preHandler: unknown }>(request)
    if (!Array.isArray(record?.preHandler)) return
    record.preHandler = [announceLastCommit, ...(record.preHandler as PreHandler[]), commit]
  }
}

const announceLastCommit: PreHandler = (request, _reply, done) => {
  const state = request[STATE]
  if (state) state.commitsLast = true
  done()
}
