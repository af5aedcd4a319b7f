import type { FastifyInstance, FastifyRequest, preHandlerHookHandler, RouteOptions } from 'fastify'
import FindMyWay from 'find-my-way'
import { didYouMean } from '../core/options.js'
import type { Hints } from '../core/wire.js'
import { routeName } from '../guard/reach.js'
import { SetupError } from '../guard/refusal.js'
import { compilePolicy, isProtected, type Policy, type Route } from './policy.js'
import type { Settings } from './settings.js'
import type { SentTarget } from './target.js'

/** A protected route, as its requests meet it. */
export interface GuardedRoute {
  url: string
  policy: Policy
  /** Whether the commit waits for the route's own `preHandler` hooks. */
  commitsLast: boolean
  /** Whether answering CORS preflights is all that the route can be for. */
  answersPreflight: boolean
  /** Most routes have one URL, so the last one read is kept. */
  lastTarget: SentTarget | undefined
}

interface Declared { options: RouteOptions, url: string, instance: FastifyInstance }

const DECLARED = Symbol('fastify-ash.route')
type MarkedConfig = { [DECLARED]?: RouteOptions }

/** The policies of the routes that `onRoute` saw, `null` where unprotected, for other `onRoute` users such as swagger. */
export const declaredPolicies = new WeakMap<object, Policy | null>()

/**
 * Knows each route's policy. Enforcement rests on `of`, which reads the request's own route config:
 * `onRoute` misses the routes that are declared before the plugin has loaded.
 */
export class Routes {
  private readonly fastify: FastifyInstance
  private readonly settings: Settings
  private readonly hintTable: FindMyWay.Instance<FindMyWay.HTTPVersion.V1>
  private readonly declared: Declared[] = []
  private readonly named = new Map<string, Policy | null>()
  private readonly guarded = new WeakMap<object, GuardedRoute>()
  private lastHook: preHandlerHookHandler | undefined

  constructor (fastify: FastifyInstance, settings: Settings) {
    this.fastify = fastify
    this.settings = settings
    this.hintTable = FindMyWay({ ...settings.router, allowUnsafeRegex: true, maxParamLength: 8192 })
    const { declared } = this
    fastify.addHook('onRoute', function (options) { declared.push({ options, url: options.url, instance: this }) })
    fastify.addHook('onReady', async () => this.checkDeclared())
  }

  /** Puts a hook after each protected route's own `preHandler` hooks, where an instance hook cannot go. */
  appendPreHandler (hook: preHandlerHookHandler): void {
    this.lastHook = hook
    this.fastify.addHook('onRoute', options => {
      if (!isProtected(options, this.settings.global)) return
      options.preHandler = [...[options.preHandler ?? []].flat(), hook]
      options.config = Object.assign({}, options.config, { [DECLARED]: options })
    })
  }

  /** The request's route if it is protected. Throws if its config is bad. */
  of (request: FastifyRequest): GuardedRoute | undefined {
    const options = request.routeOptions
    if (!isProtected(options, this.settings.global) || options.url === undefined) return undefined
    return this.guarded.get(options.config) ?? this.guard(options, request.server)
  }

  hintsFor (method: string, target: string): Hints | undefined {
    return this.hintTable.find(method as FindMyWay.HTTPMethod, target)?.store as Hints | undefined
  }

  private guard (options: FastifyRequest['routeOptions'], instance: FastifyInstance): GuardedRoute {
    const policy = compilePolicy(options, instance.getSchemas())
    this.checkAfter(options, policy)
    const hooks: unknown[] = [(options.config as MarkedConfig)[DECLARED]?.preHandler ?? []].flat()
    const route: GuardedRoute = {
      url: options.url!,
      policy,
      // Looked up, not assumed: a later onRoute hook may have replaced the list.
      commitsLast: hooks.includes(this.lastHook),
      answersPreflight: String(options.method) === 'OPTIONS' && options.config.ash === undefined,
      lastTarget: undefined
    }
    this.guarded.set(options.config, route)
    return route
  }

  private checkDeclared (): void {
    for (const { options, url, instance } of this.declared) {
      const policy = isProtected(options, this.settings.global) ? compilePolicy({ ...options, url }, instance.getSchemas()) : null
      declaredPolicies.set(options, policy)
      for (const method of [options.method].flat()) {
        // Routes that differ only in their constraints share a name.
        if (!this.named.get(`${method} ${url}`)?.chain) this.named.set(`${method} ${url}`, policy)
        // For "/" under a prefix, Fastify goes on to add a twin with the slash, and changes the url.
        for (const pattern of [url, options.url]) this.addHints(method, pattern, policy?.hints ?? {})
      }
    }
    for (const { options } of this.declared.splice(0)) this.checkAfter(options, declaredPolicies.get(options))

    const roles = new Set([...this.named.values()].map(policy => policy?.chain))
    if (roles.has('continue') && !roles.has('start')) {
      this.fastify.log.warn("fastify-ash: some routes continue a flow, but no route with chain: 'start' is in sight.")
    }
  }

  /** Unprotected routes go in too, so that `/users/me` does not get the hints of `/users/:id`. */
  private addHints (method: string, pattern: string, hints: Hints): void {
    try {
      this.hintTable.on(method as FindMyWay.HTTPMethod, pattern, () => {}, hints)
    } catch {
      // The pattern is there already, perhaps under other constraints. If its hints are wrong, a 473 or 474 corrects them.
    }
  }

  private checkAfter (route: Route, policy: Policy | null | undefined): void {
    for (const name of policy?.after ?? []) {
      if (this.named.get(name)?.chain !== undefined) continue
      const [, method, url] = /^(\S+) (.*)/.exec(name)!
      const wasMissed = this.fastify.hasRoute({ method: method, url }) && !this.hintTable.hasRoute(method as FindMyWay.HTTPMethod, url)
      if (wasMissed) continue
      const steps = [...this.named].filter(([each, its]) => its?.chain !== undefined && each !== routeName(route)).map(([each]) => each)
      throw new SetupError(`fastify-ash: ${routeName(route)}: chain.after names "${name}", which is ` +
        (this.named.has(name) ? 'not a step of a flow; give that route a chain.' : `no known route${didYouMean(name, steps)}`))
    }
  }
}
