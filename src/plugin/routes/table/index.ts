// Builds the table of routes that comes with a book; core/extensions/route-table.ts reads it.
// The table depends on the routes alone, so every instance of an app builds the same one.
import {
  ENTRY_MARK,
  mask,
  nameOf,
  type PathRules,
  type RouteTable
} from '../../../core/extensions/route-table.js'
import { asciiJson } from '../../../lib/text.js'
import { fingerprint } from '../../fingerprint.js'
import type { Settings } from '../../settings.js'
import type { HintedPattern } from '../hints.js'
import { PatternTree } from './pattern-tree.js'
import { readPatterns, type Pattern } from './patterns.js'

interface ListedRoute extends Pattern {
  /** The JSON of the route's hints. */
  policy: string
  constraints: string[]
}

/** The policy of a route that has no hints. */
const USUAL = '{}'
/** The policy that tells a client to ask for a single context, since the table cannot say. */
const ASK = 'null'

export function buildRouteTable(hinted: HintedPattern[], settings: Settings): RouteTable {
  const routes = hinted.flatMap(each => listRoutes(each, settings.router))
  const tree = new PatternTree(routes)

  const policiesByName = new Map<string, string>()
  const shapes = new Set<string>()
  for (const route of routes) {
    const policy = policyToTell(route, tree.overlapping(route))
    const name = nameOf(route.method, route.shape, route.segments)
    if (policy === undefined || policiesByName.get(name) === ASK) continue
    policiesByName.set(name, policy)
    shapes.add(route.shape)
  }

  const content = {
    prefix: settings.proxyPrefix,
    rules: settings.router,
    shapes: [...shapes].sort(),
    ...maskPolicies(policiesByName)
  }
  return { tag: fingerprint(JSON.stringify(content)), ...content }
}

function listRoutes(hinted: HintedPattern, rules: PathRules): ListedRoute[] {
  const { method, pattern, constraints, hints } = hinted
  return readPatterns(method, pattern.replace(/^\/?/, '/'), rules).map(each => ({
    ...each,
    policy: asciiJson(hints),
    constraints: Object.keys(constraints ?? {})
  }))
}

/** Both lists are sorted by masked bytes, so that a position says nothing about the text. */
function maskPolicies(
  policiesByName: Map<string, string>
): Pick<RouteTable, 'entries' | 'policies'> {
  const keyedPolicies = [...new Set(policiesByName.values())]
    .map(policy => ({ policy, key: mask(ENTRY_MARK, policy) }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))

  const pointers = new Map<string, string>()
  for (const [at, { policy, key }] of keyedPolicies.entries()) {
    const position = String.fromCharCode(at >> 8, at & 255)
    pointers.set(policy, position + key)
  }

  const entries = [...policiesByName].map(([name, policy]) =>
    mask(ENTRY_MARK + pointers.get(policy), name)
  )
  return {
    entries: btoa(entries.sort().join('')),
    policies: keyedPolicies.map(({ policy, key }) => btoa(mask(policy, btoa(key))))
  }
}

/** A route with no hints needs no entry, unless it takes some paths from a route that has hints. */
function policyToTell(route: ListedRoute, overlapping: ListedRoute[]): string | undefined {
  // Shapes sort as the router prefers them: a fixed segment, then a parameter, then a wildcard.
  const hidden = overlapping.filter(
    other => other.policy !== route.policy && other.shape >= route.shape
  )
  if (hidden.length === 0) return route.policy === USUAL ? undefined : route.policy

  const mayNotMatch = route.constraints.length > 0 || route.loose.length > 0
  const mayLose = mayNotMatch || hidden.some(other => mayWinOver(other, route))
  return mayLose ? ASK : route.policy
}

/** Whether the router may choose `other` for a path on which a client would choose `route`. */
function mayWinOver(other: ListedRoute, route: ListedRoute): boolean {
  const isTied = other.shape === route.shape
  // A request that names a version passes over the routes that have none, and an app's own
  // constraint may do the same.
  const mayPassOver = other.constraints.some(name => name !== 'host')
  const isMoreSpecific = other.loose.some(at => route.shape[at] !== 'a')
  return isTied || mayPassOver || isMoreSpecific
}
