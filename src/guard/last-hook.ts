import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import { addRouteMark, hasRouteMark } from './internals/route-mark.js'

/**
 * Adds a hook after a route's own hooks, where an instance hook cannot go, on each route that
 * `appliesTo` picks.
 *
 * Returns a function that tells whether a route was given the hook, because `onRoute` misses the
 * routes that are declared before the plugin has loaded. A later `onRoute` hook may still have
 * dropped the hook, so the caller must stay safe if it never runs.
 */
export function addLastHook<Name extends 'preHandler' | 'onError'>(
  fastify: FastifyInstance,
  name: Name,
  appliesTo: (route: RouteOptions) => boolean,
  hook: Exclude<RouteOptions[Name], unknown[] | undefined>
): (route: FastifyRequest['routeOptions']) => boolean {
  const mark = Symbol(`fastify-ash.${name}`)

  fastify.addHook('onRoute', route => {
    if (!appliesTo(route)) return

    // A route may give one hook or a list of them.
    const hooks = [route[name] ?? [], hook].flat()
    Object.assign(route, { [name]: hooks })
    addRouteMark(route, mark)
  })

  return route => hasRouteMark(route, mark)
}
