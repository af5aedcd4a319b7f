import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import type { Protocol } from './events.js'
import { SetupError } from './refusal.js'

export type Refuse = (error: unknown, request: FastifyRequest, reply: FastifyReply) => void

/** For each server and protocol, the scopes that the plugin is registered in. */
const registrations = new WeakMap<object, Partial<Record<Protocol, FastifyInstance[]>>>()

export function routeName({ method, url }: { method?: string | string[]; url?: string }): string {
  return method === undefined ? 'the not-found handler' : `${String(method)} ${url}`
}

/** For a request that `reply.callNotFound()` has brought to a protected not-found handler. */
export function handedOnUnchecked(protocol: Protocol): SetupError {
  return new SetupError(
    `fastify-ash: the not-found handler has config.${protocol}, but this ` +
      'request came to it unchecked, through reply.callNotFound(). Protect the route that calls ' +
      'it, or have that route answer 404 itself.'
  )
}

/** An encapsulated instance inherits from its parent. */
function contains(scope: FastifyInstance, instance: FastifyInstance): boolean {
  return scope === instance || Object.prototype.isPrototypeOf.call(scope, instance)
}

function ancestorsOf(fastify: FastifyInstance): FastifyInstance[] {
  const parent = Object.getPrototypeOf(fastify) as FastifyInstance
  return 'addHook' in parent ? [parent, ...ancestorsOf(parent)] : []
}

function settingOf(holder: unknown, protocol: Protocol): unknown {
  return (holder as Partial<Record<Protocol, unknown>> | undefined)?.[protocol]
}

/**
 * Keeps a route from asking for protection and silently going without. Such a route fails at start-up
 * if it is declared after the plugin has loaded, and is refused at each request otherwise.
 */
export function guardReach(fastify: FastifyInstance, protocol: Protocol, refuse: Refuse): void {
  const known = registrations.get(fastify.server) ?? {}
  registrations.set(fastify.server, known)
  const scopes = (known[protocol] ??= [])
  if (scopes.some(scope => contains(scope, fastify) || contains(fastify, scope))) {
    throw new SetupError(
      `fastify-ash: the ${protocol} plugin is registered twice for the same routes. Register it once, in the outermost scope that needs it.`
    )
  }
  scopes.push(fastify)

  const isCovered = (instance: FastifyInstance): boolean =>
    scopes.some(scope => contains(scope, instance))
  const asks = (config: unknown): boolean => (settingOf(config, protocol) ?? false) !== false
  const outOfReach = (route: Parameters<typeof routeName>[0]): SetupError =>
    new SetupError(
      `fastify-ash: ${routeName(route)} has config.${protocol}, but the plugin is registered in a scope that does not contain it. ` +
        'Register the plugin on the root instance, or wrap the plugin that registers it in fastify-plugin.'
    )

  const ancestors = ancestorsOf(fastify)
  const declared: Array<[RouteOptions, FastifyInstance]> = []
  for (const instance of [fastify, ...ancestors]) {
    instance.addHook('onRoute', function (route) {
      declared.push([route, this])
    })
  }
  fastify.addHook('onReady', async () => {
    for (const [route, instance] of declared.splice(0)) {
      if (settingOf(route, protocol) !== undefined) {
        throw new SetupError(
          `fastify-ash: ${routeName(route)} has "${protocol}" among its route options; it belongs in config: { ${protocol}: ... }.`
        )
      }
      if (asks(route.config) && !isCovered(instance)) throw outOfReach(route)
    }
  })

  ancestors.at(-1)?.addHook('onRequest', function (request, reply, done) {
    if (isCovered(this) || !asks(request.routeOptions.config)) done()
    else refuse(outOfReach(request.routeOptions), request, reply)
  })
}

/** Reads a `config` setting that can only be on or off. Anything else must not pass for off. */
export function isSwitchedOn(
  protocol: Protocol,
  route: Pick<RouteOptions, 'method' | 'config'> & { url?: string }
): boolean {
  const setting = settingOf(route.config, protocol)
  if (setting === undefined || typeof setting === 'boolean') return setting === true
  throw new SetupError(
    `fastify-ash: config.${protocol} of ${routeName(route)} must be true or false.`
  )
}

/** Brings the errors of `isSwitchedOn` forward to start-up, for the routes that `onRoute` sees. */
export function checkSwitches(fastify: FastifyInstance, protocol: Protocol): void {
  const routes: RouteOptions[] = []
  fastify.addHook('onRoute', route => {
    routes.push(route)
  })
  fastify.addHook('onReady', async () =>
    routes.splice(0).forEach(route => isSwitchedOn(protocol, route))
  )
}
