import type { FastifyRequest, RouteOptions } from 'fastify'
import FindMyWay from 'find-my-way'
import type { PathRules } from '../../core/extensions/route-table.js'
import type { Hints } from '../../core/wire.js'

/** What chooses among routes that share a pattern. */
export interface Variant {
  version: string | undefined
  host: string | undefined
}

/** Reads the Host header as the router does: `request.host` may come from X-Forwarded-Host. */
export function variantOf(
  { headers }: FastifyRequest,
  version: unknown = headers['accept-version']
): Variant {
  return {
    version: typeof version === 'string' ? version : undefined,
    host: headers.host ?? (headers[':authority'] as string | undefined)
  }
}

/**
 * One method and pattern of a route. Unprotected routes count too, so that `/users/me` does not get
 * the hints of `/users/:id`.
 */
export interface HintedPattern {
  method: string
  pattern: string
  constraints: RouteOptions['constraints']
  hints: Hints
}

export type Constraints = Partial<Variant>

type Router = FindMyWay.Instance<FindMyWay.HTTPVersion.V1>

/**
 * Finds a target's hints as Fastify's router would find its route. Hints tell a client how to sign.
 * If they are wrong all the same, a refusal corrects them.
 */
export class HintTable {
  readonly patterns: HintedPattern[] = []
  private readonly constrained: Router
  /** Has the same routes without their constraints. */
  private readonly plain: Router
  private hasVersions = false
  private hasConstraints = false

  constructor(rules: PathRules) {
    this.constrained = FindMyWay({ ...rules, allowUnsafeRegex: true })
    this.plain = FindMyWay({ ...rules, allowUnsafeRegex: true })
  }

  add(entry: HintedPattern): void {
    this.patterns.push(entry)
    this.hasVersions ||= entry.constraints?.version !== undefined
    this.hasConstraints ||= Object.keys(entry.constraints ?? {}).length > 0
    addRoute(this.constrained, entry, entry.constraints ?? {})
    addRoute(this.plain, entry, {})
  }

  has(method: string, pattern: string): boolean {
    return this.plain.hasRoute(method as FindMyWay.HTTPMethod, pattern)
  }

  /** What the router heeds of a variant. Accept-Version counts only if a route has a version. */
  constraintsOf(variant: Variant | undefined): Constraints | undefined {
    if (variant === undefined || !this.hasConstraints) return undefined
    return this.hasVersions ? variant : { host: variant.host }
  }

  /** Whether some constraint would lead a request to another route than the one with `params`. */
  mayRouteElsewhere(method: string, target: string, params: unknown): boolean {
    if (!this.hasConstraints) return false
    const best = this.plain.find(method as FindMyWay.HTTPMethod, target)
    return best !== null && JSON.stringify(best.params) !== JSON.stringify(params)
  }

  find(method: string, target: string, constraints: Constraints | undefined): Hints | undefined {
    const name = method as FindMyWay.HTTPMethod
    const constrained = constraints && this.constrained.find(name, target, constraints)
    const found = constrained ?? this.plain.find(name, target)
    return found?.store as Hints | undefined
  }
}

function addRoute(
  router: Router,
  { method, pattern, hints }: HintedPattern,
  constraints: Record<string, unknown>
): void {
  try {
    router.on(method as FindMyWay.HTTPMethod, pattern, { constraints }, () => {}, hints)
  } catch {
    // The pattern is there already, or its constraint is one of the app's own.
  }
}
