import { lookUp, type RouteTable } from '../../core/extensions/route-table.js'
import type { Hints } from '../../core/wire.js'
import { mergeHeaders, type Target } from '../call.js'
import type { Setup } from '../options.js'
import { hintsOf } from '../verdict.js'
import type { Held, Ticket } from './ticket.js'

/** How long to do without books before asking for one again. */
const WITHOUT_BOOKS_MS = 120_000
/** Paths hold ids, so there is no end to them. */
const MAX_PATHS = 256
const CAN_BE_RESPELT = /[%?]|\/\//

/** What a client has found out about the server and the way to it. It holds whoever the user is. */
export class Lessons {
  /** The table that came with the latest book. */
  routes: RouteTable | undefined
  private readonly setup: Setup
  /** The policies that the table does not tell, or tells wrongly. */
  private readonly policies = new Map<string, Hints>()
  private readonly respelt = new Set<string>()
  private withoutBooksUntil = 0

  constructor(setup: Setup) {
    this.setup = setup
  }

  noteRoutes(routes: RouteTable): void {
    // What was learnt before a deploy may no longer hold.
    if (this.routes && this.routes.tag !== routes.tag) this.policies.clear()
    this.routes = routes
  }

  notePolicy(call: Target, hints: Hints): void {
    if (this.policies.size >= MAX_PATHS) this.policies.clear()
    this.policies.set(this.policyKey(call), hints)
  }

  policyFor(call: Target): Hints | undefined {
    return this.policies.get(this.policyKey(call))
  }

  knownHints(call: Target): Hints | undefined {
    const { routes } = this
    try {
      return (
        this.policyFor(call) ??
        (routes && lookUp(routes, call.method, call.url.pathname)) ??
        undefined
      )
    } catch {
      // The path has a bad escape.
      return undefined
    }
  }

  /** A single context, with the best that is known of its route's policy. */
  ticketOf(call: Target, held: Held): Ticket {
    return { ...held, hints: this.policyFor(call) ?? hintsOf(held.context) }
  }

  /** Something on the way changes how this URL is written, which only a single context allows. */
  noteRespelt({ url }: Target): void {
    if (this.respelt.size < MAX_PATHS) this.respelt.add(url.pathname)
  }

  /** The server, or some server of the fleet, has no books. */
  noteNoBooks(): void {
    this.withoutBooksUntil = Date.now() + WITHOUT_BOOKS_MS
  }

  suitsBook({ url, path }: Target): boolean {
    // A second path shows that it is a habit.
    const isRespelt =
      this.respelt.has(url.pathname) || (this.respelt.size > 1 && CAN_BE_RESPELT.test(path))
    return !isRespelt && Date.now() >= this.withoutBooksUntil
  }

  private policyKey({ method, url, headers }: Target): string {
    return `${method} ${url.pathname} ${mergeHeaders(this.setup.options.headers, headers)['accept-version']}`
  }
}
