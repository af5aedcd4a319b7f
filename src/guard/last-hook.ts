import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'

/**
 * Puts a hook after the app's own on the routes that `wants` picks, where an instance hook cannot go.
 * Gives a test of whether it was added to a route: `onRoute` misses those that are declared before
 * the plugin has loaded. A later `onRoute` hook may still have dropped it, so that must be safe.
 */
export function addLastHook<Name extends 'preHandler' | 'onError'>(
  fastify: FastifyInstance,
  name: Name,
  wants: (route: RouteOptions) => boolean,
  hook: Exclude<RouteOptions[Name], unknown[] | undefined>
): (route: FastifyRequest['routeOptions']) => boolean {
  const mark = Symbol(`fastify-ash.${name}`)
  fastify.addHook('onRoute', route => {
    if (!wants(route)) return
    const hooks = [route[name] ?? [], hook].flat()
    Object.assign(route, { [name]: hooks, config: { ...route.config, [mark]: true } })
  })
  return ({ config }) => mark in config
}
