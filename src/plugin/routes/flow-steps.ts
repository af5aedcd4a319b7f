// How the routes of flows name each other, and the mistakes in that.
import type { FastifyInstance } from 'fastify'
import { routeName } from '../../guard/reach.js'
import { SetupError } from '../../guard/refusal.js'
import { didYouMean } from '../../lib/options.js'
import type { HintTable } from './hints.js'
import type { Policy, RouteDefinition } from './policy.js'

export class FlowSteps {
  private readonly fastify: FastifyInstance
  private readonly hints: HintTable
  /** Each declared route's role in a flow, or `undefined` for none, by `'METHOD /pattern'`. */
  private readonly roles = new Map<string, Policy['chain']>()
  /** The steps with `fromGuest`. */
  private readonly takingGuests = new Set<string>()
  /** The steps that one with `fromGuest` may follow. */
  private readonly beforeTakingGuests = new Set<string>()

  constructor(fastify: FastifyInstance, hints: HintTable) {
    this.fastify = fastify
    this.hints = hints
  }

  add(name: string, policy: Policy | null): void {
    // Routes that differ only in their constraints share a name. It is a step if any of them is.
    if (!this.isStep(name)) this.roles.set(name, policy?.chain)
    if (!policy?.fromGuest) return
    this.takingGuests.add(name)
    policy.after?.forEach(earlier => this.beforeTakingGuests.add(earlier))
  }

  /** Whether a user may take this step in a guest's flow. */
  takesGuests(name: string): boolean {
    return this.takingGuests.has(name)
  }

  /** Whether a user could have taken the last step of a guest's flow, or could take its next. */
  mayPassToUser(last: string): boolean {
    return this.takesGuests(last) || this.beforeTakingGuests.has(last)
  }

  /** Throws if a route's `chain.after` names a route that is known to be no step. */
  checkAfter(route: RouteDefinition, policy: Policy | null | undefined): void {
    for (const name of policy?.after ?? []) {
      if (this.isStep(name) || this.wasMissed(name)) continue
      const problem = this.describeProblem(name, route)
      throw new SetupError(
        `fastify-ash: ${routeName(route)}: chain.after names "${name}", which is ${problem}`
      )
    }
  }

  warnIfNoneStarts(): void {
    const roles = new Set(this.roles.values())
    if (roles.has('continue') && !roles.has('start')) {
      this.fastify.log.warn(
        "fastify-ash: some routes continue a flow, but no route with chain: 'start' is in sight."
      )
    }
  }

  private isStep(name: string): boolean {
    return this.roles.get(name) !== undefined
  }

  /** Whether the route exists, but was declared before our `onRoute` hook could see it. */
  private wasMissed(name: string): boolean {
    const space = name.indexOf(' ')
    const method = name.slice(0, space)
    const url = name.slice(space + 1)
    return this.fastify.hasRoute({ method, url }) && !this.hints.has(method, url)
  }

  private describeProblem(name: string, route: RouteDefinition): string {
    if (this.roles.has(name)) return 'not a step of a flow; give that route a chain.'
    const steps = [...this.roles.keys()].filter(each => this.isStep(each))
    const others = steps.filter(each => each !== routeName(route))
    return `no known route${didYouMean(name, others)}`
  }
}
