// Builds what core/extensions/route-table.ts reads. It depends on the routes alone, so every instance of an app builds the same.
import { ENTRY_MARK, mask, nameOf, type RouteTable } from '../../core/extensions/route-table.js'
import { asciiJson } from '../../lib/text.js'
import { fingerprint } from '../fingerprint.js'
import type { HintedPattern } from '../routes/hints.js'
import type { Settings } from '../settings.js'
import { PatternTree, readPatterns, type Pattern } from './patterns.js'

interface Listed extends Pattern {
  /** The JSON of its hints. */
  policy: string
  constraints: string[]
}

const USUAL = '{}'
const ASK = 'null'

export function buildRouteTable(
  hinted: HintedPattern[],
  { router: rules, proxyPrefix: prefix }: Settings
): RouteTable {
  const listed = hinted.flatMap(({ method, pattern, constraints, hints }) =>
    readPatterns(method, pattern.replace(/^\/?/, '/'), rules).map((each): Listed => ({
      ...each,
      policy: asciiJson(hints),
      constraints: Object.keys(constraints ?? {})
    }))
  )

  const tree = new PatternTree(listed)
  const told = new Map<string, string>()
  const shapes = new Set<string>()
  for (const route of listed) {
    const policy = policyToTell(route, tree.overlapping(route))
    const name = nameOf(route.method, route.shape, route.segments)
    if (policy === undefined || told.get(name) === ASK) continue
    told.set(name, policy)
    shapes.add(route.shape)
  }

  // In the order of their keys and masked bytes, so that a position says nothing of the text.
  const keyed = [...new Set(told.values())]
    .map(policy => ({ policy, key: mask(ENTRY_MARK, policy) }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
  const pointers = new Map(
    keyed.map(({ policy, key }, at) => [policy, String.fromCharCode(at >> 8, at & 255) + key])
  )
  const content = {
    prefix,
    rules,
    shapes: [...shapes].sort(),
    entries: btoa(
      [...told]
        .map(([name, policy]) => mask(ENTRY_MARK + pointers.get(policy), name))
        .sort()
        .join('')
    ),
    policies: keyed.map(({ policy, key }) => btoa(mask(policy, btoa(key))))
  }
  return { tag: fingerprint(JSON.stringify(content)), ...content }
}

/** A route with no hints needs no entry, unless it keeps some paths from a route that has. */
function policyToTell(route: Listed, overlapping: Listed[]): string | undefined {
  // Shapes sort as the router prefers them: a fixed segment, then a parameter, then the rest.
  const hidden = overlapping.filter(
    other => other.policy !== route.policy && other.shape >= route.shape
  )
  if (hidden.length === 0) return route.policy === USUAL ? undefined : route.policy

  // A request that names a version passes over the routes that have none, and so may an app's own constraint.
  const mayLose =
    route.constraints.length > 0 ||
    route.loose.length > 0 ||
    hidden.some(
      other =>
        other.shape === route.shape ||
        other.constraints.some(name => name !== 'host') ||
        other.loose.some(at => route.shape[at] !== 'a')
    )
  return mayLose ? ASK : route.policy
}
