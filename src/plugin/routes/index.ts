import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import type { RouteTable } from '../../core/extensions/route-table.js'
import type { Advice } from '../../core/wire.js'
import { routeName } from '../../guard/reach.js'
import { SetupError } from '../../guard/refusal.js'
import { didYouMean } from '../../lib/options.js'
import { buildRouteTable } from './table/index.js'
import type { SentTarget } from '../contexts/target.js'
import type { Settings } from '../settings.js'
import { HintTable } from './hints.js'
import { compilePolicy, isProtected, type Policy, type Route } from './policy.js'

/** A protected route, as its requests meet it. */
export interface GuardedRoute {
  url: string
  policy: Policy
  /** Whether answering CORS preflights is all that the route can be for. */
  answersPreflight: boolean
  /** Whether tRPC's adapter has declared it. */
  isTrpc: boolean
  /** Most routes have one URL, so the last one read is kept. */
  lastTarget: SentTarget | undefined
  /** How many guests it has served, while it is watched for users who are signed in too late. */
  guests: number | undefined
  hasWarnedOfKeys: boolean
}

interface Declared {
  options: RouteOptions
  url: string
  instance: FastifyInstance
}

/** Stands for the pattern of a not-found handler, which has none. */
const NOT_FOUND_URL = '*'
const DECLARED_URL = Symbol('fastify-ash.url')

/** The policies of the routes that `onRoute` saw, `null` where unprotected, for other `onRoute` users such as swagger. */
export const declaredPolicies = new WeakMap<object, Policy | null>()

/**
 * Knows each route's policy. Enforcement rests on `of`, which reads the request's own route config:
 * `onRoute` misses the routes that are declared before the plugin has loaded.
 */
export class Routes {
  readonly hints: HintTable
  private readonly fastify: FastifyInstance
  private readonly settings: Settings
  private readonly declared: Declared[] = []
  private readonly named = new Map<string, Policy | null>()
  private readonly guarded = new WeakMap<object, GuardedRoute>()
  private builtTable: RouteTable | undefined
  private hasWarned = false

  constructor(fastify: FastifyInstance, settings: Settings) {
    this.fastify = fastify
    this.settings = settings
    this.hints = new HintTable(settings.router)
    const { declared } = this
    fastify.addHook('onRoute', function (options) {
      declared.push({ options, url: options.url, instance: this })
      if (isProtected(options, settings.global))
        options.config = Object.assign({}, options.config, { [DECLARED_URL]: options.url })
    })
    fastify.addHook('onReady', async () => this.checkDeclared())
  }

  /** What a book tells of the routes. */
  get table(): RouteTable {
    return (this.builtTable ??= buildRouteTable(this.hints.patterns, this.settings))
  }

  protects(route: Route): boolean {
    return isProtected(route, this.settings.global)
  }

  /** The request's route if it is protected. Throws if its config is bad. */
  of(request: FastifyRequest): GuardedRoute | undefined {
    const options = request.routeOptions
    if (!this.protects(options)) return undefined
    // `global` leaves a not-found handler open, but its own config can protect it.
    if (options.url === undefined && options.config.ash === undefined) return undefined
    return this.guarded.get(options.config) ?? this.guard(options, request.server)
  }

  adviceFor({ policy }: GuardedRoute): Advice {
    return { ...policy.hints, routes: this.table.tag }
  }

  private guard(options: FastifyRequest['routeOptions'], instance: FastifyInstance): GuardedRoute {
    const url = options.url === undefined ? NOT_FOUND_URL : declaredUrl(options, instance)
    // By name: early Fastify 5 hides the config and the schema from a spread.
    const { method, config, schema } = options
    const policy = compilePolicy(
      { method, url, config, schema },
      instance.getSchemas(),
      this.settings
    )
    this.checkAfter(options, policy)
    this.warnUnlessEnforced(policy)
    const route: GuardedRoute = {
      url,
      policy,
      answersPreflight: String(method) === 'OPTIONS' && config.ash === undefined,
      isTrpc: instance.pluginName.includes('fastifyTRPCPlugin'),
      lastTarget: undefined,
      guests: this.settings.subject === undefined ? undefined : 0,
      hasWarnedOfKeys: false
    }
    this.guarded.set(config, route)
    return route
  }

  private checkDeclared(): void {
    this.warnUnlessEnforced(this.settings)
    for (const { options, url, instance } of this.declared) {
      const policy = this.protects(options)
        ? compilePolicy({ ...options, url }, instance.getSchemas(), this.settings)
        : null
      declaredPolicies.set(options, policy)
      if (policy !== null) this.warnUnlessEnforced(policy)
      for (const method of [options.method].flat()) {
        // Routes that differ only in their constraints share a name.
        if (!this.named.get(`${method} ${url}`)?.chain) this.named.set(`${method} ${url}`, policy)
        // For "/" under a prefix, Fastify goes on to add a twin with the slash, and changes the url.
        for (const pattern of new Set([url, options.url]))
          this.hints.add({
            method,
            pattern,
            constraints: options.constraints,
            hints: policy?.hints ?? {}
          })
      }
    }
    for (const { options } of this.declared.splice(0))
      this.checkAfter(options, declaredPolicies.get(options))

    const roles = new Set([...this.named.values()].map(policy => policy?.chain))
    if (roles.has('continue') && !roles.has('start')) {
      this.fastify.log.warn(
        "fastify-ash: some routes continue a flow, but no route with chain: 'start' is in sight."
      )
    }
  }

  private warnUnlessEnforced({ enforce }: Pick<Policy, 'enforce'>): void {
    if (enforce === true || this.hasWarned) return
    this.hasWarned = true
    this.fastify.log.warn(
      'fastify-ash: routes are not enforced where enforce is, or returns, false. A request that fails its checks is reported, ' +
        'and reaches the handler with request.ash null and without the subject function being asked.'
    )
  }

  private checkAfter(route: Route, policy: Policy | null | undefined): void {
    for (const name of policy?.after ?? []) {
      if (this.named.get(name)?.chain !== undefined) continue
      const [, method, url] = /^(\S+) (.*)/.exec(name)!
      const wasMissed =
        this.fastify.hasRoute({ method: method, url }) && !this.hints.has(method, url)
      if (wasMissed) continue
      const steps = [...this.named]
        .filter(([each, its]) => its?.chain !== undefined && each !== routeName(route))
        .map(([each]) => each)
      throw new SetupError(
        `fastify-ash: ${routeName(route)}: chain.after names "${name}", which is ` +
          (this.named.has(name)
            ? 'not a step of a flow; give that route a chain.'
            : `no known route${didYouMean(name, steps)}`)
      )
    }
  }
}

/** Before 5.7, Fastify gives the twin of a prefixed "/" route a pattern of its own, with the slash. */
function declaredUrl(
  { config, method, url }: FastifyRequest['routeOptions'],
  instance: FastifyInstance
): string {
  const { prefix } = instance
  return (
    (Reflect.get(config, DECLARED_URL) as string | undefined) ??
    (url === `${prefix}/` &&
    prefix !== '' &&
    instance.hasRoute({ method: [method].flat()[0], url: prefix })
      ? prefix
      : url!)
  )
}
