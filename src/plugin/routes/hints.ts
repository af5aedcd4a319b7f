import type { FastifyRequest, RouteOptions } from 'fastify'
import FindMyWay from 'find-my-way'
import type { PathRules } from '../../core/extensions/route-table.js'
import type { Hints } from '../../core/wire.js'

/** What chooses among routes that share a pattern. */
export interface Variant {
  version: string | undefined
  host: string | undefined
}

/** As the router reads it: `request.host` may come from X-Forwarded-Host. */
export function variantOf(
  { headers }: FastifyRequest,
  version: unknown = headers['accept-version']
): Variant {
  return {
    version: typeof version === 'string' ? version : undefined,
    host: headers.host ?? (headers[':authority'] as string | undefined)
  }
}

/** One method and pattern of a route. Unprotected routes count too, so that `/users/me` does not get the hints of `/users/:id`. */
export interface HintedPattern {
  method: string
  pattern: string
  constraints: RouteOptions['constraints']
  hints: Hints
}

export type Constraints = Partial<Variant>

type Router = FindMyWay.Instance<FindMyWay.HTTPVersion.V1>

/** Finds a target's hints as Fastify's router would find its route. If they are wrong all the same, a refusal corrects them. */
export class HintTable {
  readonly patterns: HintedPattern[] = []
  private readonly constrained: Router
  private readonly plain: Router
  private hasVersions = false
  private hasConstraints = false

  constructor(rules: PathRules) {
    ;[this.constrained, this.plain] = [0, 1].map(() =>
      FindMyWay({ ...rules, allowUnsafeRegex: true })
    )
  }

  add(entry: HintedPattern): void {
    this.patterns.push(entry)
    this.hasVersions ||= entry.constraints?.version !== undefined
    this.hasConstraints ||= Object.keys(entry.constraints ?? {}).length > 0
    for (const [router, constraints] of [
      [this.constrained, entry.constraints],
      [this.plain, undefined]
    ] as const) {
      try {
        router.on(
          entry.method as FindMyWay.HTTPMethod,
          entry.pattern,
          { constraints: constraints ?? {} },
          () => {},
          entry.hints
        )
      } catch {
        // The pattern is there already, or its constraint is one of the app's own.
      }
    }
  }

  has(method: string, pattern: string): boolean {
    return this.plain.hasRoute(method as FindMyWay.HTTPMethod, pattern)
  }

  /** What the router heeds of a variant. It ignores Accept-Version until some route has a version. */
  constraintsOf(variant: Variant | undefined): Constraints | undefined {
    if (variant === undefined || !this.hasConstraints) return undefined
    return this.hasVersions ? variant : { host: variant.host }
  }

  /** Whether a request that meets some constraint would reach another route than the one that gives `params`. */
  mayRouteElsewhere(method: string, target: string, params: unknown): boolean {
    const best = this.hasConstraints && this.plain.find(method as FindMyWay.HTTPMethod, target)
    return best ? JSON.stringify(best.params) !== JSON.stringify(params) : false
  }

  find(method: string, target: string, constraints: Constraints | undefined): Hints | undefined {
    const name = method as FindMyWay.HTTPMethod
    return (
      (constraints && this.constrained.find(name, target, constraints)) ??
      this.plain.find(name, target)
    )?.store as Hints | undefined
  }
}
