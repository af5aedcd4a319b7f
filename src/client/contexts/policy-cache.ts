import { lookUp, type RouteTable } from '../../core/extensions/route-table.js'
import type { Hints } from '../../core/wire.js'
import { mergeHeaders, type CallTarget } from '../call.js'
import type { ClientConfig } from '../options.js'
import { pickHints } from '../verdict.js'
import type { SigningContext, TimedContext } from './signing-context.js'

/** How long to do without books before asking for one again. */
const WITHOUT_BOOKS_MS = 120_000
/** Paths hold ids, so without a limit the cache would grow for ever. */
export const MAX_PATHS = 256
/** A query, an escape or a double slash is what a proxy may write in another way. */
const CAN_BE_RESPELT = /[%?]|\/\//

/**
 * What a client has found out about its server: the policy of each route, and where books do not
 * work. None of it depends on the user.
 */
export class PolicyCache {
  readonly #config: ClientConfig
  #latestRoutes: RouteTable | undefined
  /** The policies that the route table does not tell, or tells wrongly. */
  readonly #learned = new Map<string, Hints>()
  readonly #respeltPaths = new Set<string>()
  #withoutBooksUntil = 0

  constructor(config: ClientConfig) {
    this.#config = config
  }

  /** The route table that came with the latest book. */
  get routes(): RouteTable | undefined {
    return this.#latestRoutes
  }

  noteRoutes(routes: RouteTable): void {
    // A new tag means a deploy, after which the learned policies may no longer hold.
    if (this.#latestRoutes && this.#latestRoutes.tag !== routes.tag) this.#learned.clear()
    this.#latestRoutes = routes
  }

  notePolicy(call: CallTarget, hints: Hints): void {
    if (this.#learned.size >= MAX_PATHS) this.#learned.clear()
    this.#learned.set(this.#policyKey(call), hints)
  }

  learnedHints(call: CallTarget): Hints | undefined {
    return this.#learned.get(this.#policyKey(call))
  }

  /** The policy of a call's route, as it was learned or else as the route table has it. */
  knownHints(call: CallTarget): Hints | undefined {
    const { method, url } = call
    const { routes } = this
    try {
      const hints = this.learnedHints(call) ?? (routes && lookUp(routes, method, url.pathname))
      // The table gives `null` where only the server's router can tell.
      return hints ?? undefined
    } catch {
      // The path has a bad escape, so it cannot be looked up.
      return undefined
    }
  }

  /** Pairs a single context with the best that is known of its route's policy. */
  withHints(call: CallTarget, timed: TimedContext): SigningContext {
    return { ...timed, hints: this.learnedHints(call) ?? pickHints(timed.context) }
  }

  /** Notes that a proxy changes how this URL is written, which only a single context allows. */
  noteRespelt({ url }: CallTarget): void {
    if (this.#respeltPaths.size < MAX_PATHS) this.#respeltPaths.add(url.pathname)
  }

  /** Notes that the server, or some server of the fleet, has no books. */
  noteNoBooks(): void {
    this.#withoutBooksUntil = Date.now() + WITHOUT_BOOKS_MS
  }

  mayUseBook({ url, path }: CallTarget): boolean {
    // A proxy that has respelt two paths is taken to respell every URL that it can.
    const isLikelyRespelt = this.#respeltPaths.size > 1 && CAN_BE_RESPELT.test(path)
    if (isLikelyRespelt || this.#respeltPaths.has(url.pathname)) return false
    return Date.now() >= this.#withoutBooksUntil
  }

  #policyKey({ method, url, headers }: CallTarget): string {
    const version = mergeHeaders(this.#config.options.headers, headers)['accept-version']
    return `${method} ${url.pathname} ${version}`
  }
}
