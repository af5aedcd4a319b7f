import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import type { RouteTable } from '../../core/extensions/route-table.js'
import type { Advice } from '../../core/wire.js'
import type { Settings } from '../settings.js'
import { FlowSteps } from './flow-steps.js'
import { HintTable } from './hints.js'
import { isTrpcScope } from './internals/trpc-scope.js'
import { warnOfLateCommit } from './late-commit.js'
import { compilePolicy, isProtected, type Policy, type RouteDefinition } from './policy.js'
import { buildRouteTable } from './table/index.js'

/** A protected route, as its requests meet it. There is one such object for each route. */
export interface ProtectedRoute {
  /** The route's pattern, such as `/users/:id`. */
  readonly url: string
  readonly policy: Policy
  /** Whether answering CORS preflights is all that the route can be for. */
  readonly answersPreflight: boolean
  /** Whether tRPC's adapter has declared the route. */
  readonly isTrpc: boolean
}

/** A route that our `onRoute` hook has seen. */
interface DeclaredRoute {
  options: RouteOptions
  /** The URL at that time. Fastify may change `options.url` later. */
  url: string
  instance: FastifyInstance
}

/** Stands for the pattern of a not-found handler, which has none. */
const NOT_FOUND_URL = '*'
const DECLARED_URL = Symbol('fastify-ash.url')

/** The policy of each route that `onRoute` saw, or `null` if it has none. For the OpenAPI tools. */
export const declaredPolicies = new WeakMap<object, Policy | null>()

/**
 * Knows each route's policy. Enforcement rests on `of`, which reads the request's own route config,
 * because `onRoute` misses the routes that are declared before the plugin has loaded.
 */
export class Routes {
  readonly hints: HintTable
  readonly steps: FlowSteps
  private readonly fastify: FastifyInstance
  private readonly settings: Settings
  private readonly byConfig = new WeakMap<object, ProtectedRoute>()
  private builtTable: RouteTable | undefined
  private builtTableJson: string | undefined
  private hasWarned = false

  constructor(fastify: FastifyInstance, settings: Settings) {
    this.fastify = fastify
    this.settings = settings
    this.hints = new HintTable(settings.router)
    this.steps = new FlowSteps(fastify, this.hints)

    const declared: DeclaredRoute[] = []
    fastify.addHook('onRoute', function (options) {
      declared.push({ options, url: options.url, instance: this })
      if (isProtected(options, settings.global)) {
        options.config = Object.assign({}, options.config, { [DECLARED_URL]: options.url })
      }
    })
    fastify.addHook('onReady', async () => this.checkDeclared(declared.splice(0)))
  }

  /** What a book tells a client about the routes. */
  get table(): RouteTable {
    this.builtTable ??= buildRouteTable(this.hints.patterns, this.settings)
    return this.builtTable
  }

  /** Every new client is sent the table, so its JSON is written once. */
  get tableJson(): string {
    this.builtTableJson ??= JSON.stringify(this.table)
    return this.builtTableJson
  }

  protects(route: RouteDefinition): boolean {
    return isProtected(route, this.settings.global)
  }

  /** Gives the request's route if it is protected. Throws if the route's config has a mistake. */
  of(request: FastifyRequest): ProtectedRoute | undefined {
    const options = request.routeOptions
    if (!this.protects(options)) return undefined
    // `global` leaves a not-found handler open, but its own config can protect it.
    if (options.url === undefined && options.config.ash === undefined) return undefined
    return this.byConfig.get(options.config) ?? this.prepare(options, request.server)
  }

  adviceFor({ policy }: ProtectedRoute): Advice {
    return { ...policy.hints, routes: this.table.tag }
  }

  /** Runs at a route's first request. */
  private prepare(
    options: FastifyRequest['routeOptions'],
    instance: FastifyInstance
  ): ProtectedRoute {
    const url = declaredUrl(options, instance)
    // Early releases of Fastify 5 hide the config and the schema from a spread.
    const { method, config, schema } = options
    const schemas = instance.getSchemas()
    const policy = compilePolicy({ method, url, config, schema }, schemas, this.settings)
    this.steps.checkAfter(options, policy)
    this.warnUnlessEnforced(policy)

    const route: ProtectedRoute = {
      url,
      policy,
      answersPreflight: String(method) === 'OPTIONS' && config.ash === undefined,
      isTrpc: isTrpcScope(instance)
    }
    this.byConfig.set(config, route)
    return route
  }

  /** Runs at start-up, so that a mistake in a route's config stops the server from starting. */
  private checkDeclared(declared: DeclaredRoute[]): void {
    this.warnUnlessEnforced(this.settings)
    for (const route of declared) this.list(route)
    for (const { options } of declared) {
      this.steps.checkAfter(options, declaredPolicies.get(options))
    }
    this.steps.warnIfNoneStarts()
  }

  private list({ options, url, instance }: DeclaredRoute): void {
    let policy: Policy | null = null
    if (this.protects(options)) {
      policy = compilePolicy({ ...options, url }, instance.getSchemas(), this.settings)
      this.warnUnlessEnforced(policy)
      warnOfLateCommit(options, policy, this.fastify.log)
    }
    declaredPolicies.set(options, policy)

    const { constraints } = options
    // For "/" under a prefix, Fastify adds a second route with the slash, and changes the URL.
    const patterns = new Set([url, options.url])
    for (const method of [options.method].flat()) {
      this.steps.add(`${method} ${url}`, policy)
      for (const pattern of patterns) {
        this.hints.add({ method, pattern, constraints, hints: policy?.hints ?? {} })
      }
    }
  }

  private warnUnlessEnforced({ enforce }: Pick<Policy, 'enforce'>): void {
    if (enforce === true || this.hasWarned) return
    this.hasWarned = true
    this.fastify.log.warn(
      'fastify-ash: routes are not enforced where enforce is, or returns, false. A request that ' +
        'fails its checks is reported, and reaches the handler with request.ash null and without ' +
        'the subject function being asked.'
    )
  }
}

/** The pattern that the app wrote for a route, which is how `chain.after` names that route. */
function declaredUrl(
  { config, method, url }: FastifyRequest['routeOptions'],
  instance: FastifyInstance
): string {
  if (url === undefined) return NOT_FOUND_URL
  const noted = Reflect.get(config, DECLARED_URL) as string | undefined
  if (noted !== undefined) return noted

  // For "/" under a prefix, Fastify before 5.7 gives the second route a pattern with the slash.
  const { prefix } = instance
  const isPrefixRoot = prefix !== '' && url === `${prefix}/`
  const [firstMethod] = [method].flat()
  return isPrefixRoot && instance.hasRoute({ method: firstMethod, url: prefix }) ? prefix : url
}
