import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'

/**
 * Puts a hook after the app's own on the routes that `wants` picks, where an instance hook cannot go.
 * Gives a test of whether a route has it: `onRoute` misses those that are declared before the plugin has loaded.
 */
export function addLastHook<Name extends 'preHandler' | 'onError'> (
  fastify: FastifyInstance, name: Name, wants: (route: RouteOptions) => boolean, hook: Exclude<RouteOptions[Name], unknown[] | undefined>
): (route: FastifyRequest['routeOptions']) => boolean {
  const mark = Symbol(`fastify-ash.${name}`)
  const hooksOf = (route: RouteOptions | undefined): unknown[] => [route?.[name] ?? []].flat()
  fastify.addHook('onRoute', route => {
    if (wants(route)) Object.assign(route, { [name]: [...hooksOf(route), hook], config: { ...route.config, [mark]: route } })
  })
  // Looked up, not assumed: a later onRoute hook may have replaced the list.
  return ({ config }) => hooksOf(Reflect.get(config, mark) as RouteOptions | undefined).includes(hook)
}
