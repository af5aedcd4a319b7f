// A plugin's hooks reach only the routes of the scope that registers it. The checks in this file
// keep a route from asking for protection and silently going without.
import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import type { Protocol } from './events.js'
import { ancestorsOf, scopeContains } from './internals/instance-tree.js'
import { SetupError } from './refusal.js'

/** Answers a request with a protocol's refusal for an error. */
export type Refuse = (error: unknown, request: FastifyRequest, reply: FastifyReply) => void

interface RouteAddress {
  method?: string | string[]
  url?: string
}

interface RouteInScope {
  route: RouteOptions
  /** The instance on which the route was declared. */
  instance: FastifyInstance
}

/** For each server and protocol, this holds the scopes that the plugin is registered in. */
const scopesByServer = new WeakMap<object, Partial<Record<Protocol, FastifyInstance[]>>>()

/** Names a route for an error message. Only the not-found handler has no method. */
export function routeName({ method, url }: RouteAddress): string {
  return method === undefined ? 'the not-found handler' : `${String(method)} ${url}`
}

/** The error for a request that `reply.callNotFound()` brought to a protected not-found handler. */
export function handedOnUnchecked(protocol: Protocol): SetupError {
  return new SetupError(
    `fastify-ash: the not-found handler has config.${protocol}, but this ` +
      'request came to it unchecked, through reply.callNotFound(). Protect the route that calls ' +
      'it, or have that route answer 404 itself.'
  )
}

/**
 * Catches the routes that ask for a protocol outside every scope that has its plugin. Such a route
 * fails at start-up if it is declared after the plugin has loaded, and is refused at each request
 * otherwise.
 */
export function guardReach(fastify: FastifyInstance, protocol: Protocol, refuse: Refuse): void {
  const scopes = registerScope(fastify, protocol)
  const isCovered = (instance: FastifyInstance): boolean =>
    scopes.some(scope => scopeContains(scope, instance))

  const ancestors = ancestorsOf(fastify)
  const declaredRoutes: RouteInScope[] = []
  for (const instance of [fastify, ...ancestors]) {
    instance.addHook('onRoute', function (route) {
      declaredRoutes.push({ route, instance: this })
    })
  }

  fastify.addHook('onReady', async () => {
    for (const { route, instance } of declaredRoutes.splice(0)) {
      if (settingOf(route, protocol) !== undefined) throw misplacedSetting(protocol, route)
      if (asksFor(protocol, route) && !isCovered(instance)) throw outOfReach(protocol, route)
    }
  })

  // A plugin that is registered on the root has no ancestors, and covers every route.
  const root = ancestors.at(-1)
  root?.addHook('onRequest', function (request, reply, done) {
    if (isCovered(this) || !asksFor(protocol, request.routeOptions)) return done()
    refuse(outOfReach(protocol, request.routeOptions), request, reply)
  })
}

/**
 * Records that a protocol's plugin is registered in `fastify`. Returns the list of all its scopes
 * on that server, to which later registrations are added too.
 */
function registerScope(fastify: FastifyInstance, protocol: Protocol): FastifyInstance[] {
  const scopesByProtocol = scopesByServer.get(fastify.server) ?? {}
  scopesByServer.set(fastify.server, scopesByProtocol)
  scopesByProtocol[protocol] ??= []
  const scopes = scopesByProtocol[protocol]

  const overlaps = (scope: FastifyInstance): boolean =>
    scopeContains(scope, fastify) || scopeContains(fastify, scope)
  if (scopes.some(overlaps)) {
    throw new SetupError(
      `fastify-ash: the ${protocol} plugin is registered twice for the same routes. ` +
        'Register it once, in the outermost scope that needs it.'
    )
  }

  scopes.push(fastify)
  return scopes
}

function settingOf(holder: unknown, protocol: Protocol): unknown {
  return (holder as Partial<Record<Protocol, unknown>> | undefined)?.[protocol]
}

function asksFor(protocol: Protocol, route: { config?: unknown }): boolean {
  const setting = settingOf(route.config, protocol) ?? false
  return setting !== false
}

function misplacedSetting(protocol: Protocol, route: RouteAddress): SetupError {
  return new SetupError(
    `fastify-ash: ${routeName(route)} has "${protocol}" among its route options; ` +
      `it belongs in config: { ${protocol}: ... }.`
  )
}

function outOfReach(protocol: Protocol, route: RouteAddress): SetupError {
  return new SetupError(
    `fastify-ash: ${routeName(route)} has config.${protocol}, but the plugin is registered in a ` +
      'scope that does not contain it. Register the plugin on the root instance, or wrap the ' +
      'plugin that registers it in fastify-plugin.'
  )
}

/**
 * Reads a `config` setting that can only be on or off. Any other value throws, so that a mistake
 * does not pass for off.
 */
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

  fastify.addHook('onReady', async () => {
    for (const route of routes.splice(0)) isSwitchedOn(protocol, route)
  })
}
