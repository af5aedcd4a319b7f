// Works out, before a request exists, what its target will look like when it arrives.
import type { FastifyInstance } from 'fastify'
import { checkTargetForm, meaningOf, SentTarget } from '../contexts/target.js'
import type { Constraints, HintTable } from '../routes/hints.js'
import type { Settings } from '../settings.js'

export interface AskedTarget extends Pick<SentTarget, 'method' | 'url' | 'binding' | 'spelling'> {
  /** `''` when the target's route is not known for sure, so that only its exact spelling passes. */
  meaning: string
}

interface TargetRequest {
  method: string
  /** The path and query as the client will send them, with any proxy's prefix. */
  path: string
  constraints: Constraints | undefined
}

interface FoundRoute {
  params: unknown
  searchParams: unknown
}

export function readAskedTarget(
  { method: askedMethod, path, constraints }: TargetRequest,
  fastify: FastifyInstance,
  hints: HintTable,
  { proxyPrefix, router }: Settings
): AskedTarget {
  checkTargetForm(path)
  // No client can send anything but printable ASCII unescaped.
  const clientUrl = path.replace(/[^!-~]+/g, encodeURIComponent)
  const url = withoutPrefix(clientUrl, proxyPrefix)
  const { method, binding, spelling } = new SentTarget(askedMethod, url, clientUrl)
  const target = { method, url, binding, spelling }

  // A target that only spare slashes keep from a route means that route.
  for (const candidate of new Set([url, withoutSpareSlashes(url)])) {
    const found = findRoute(fastify, method, candidate, constraints)
    if (hints.mayRouteElsewhere(method, candidate, found?.params)) break
    if (found === null) continue

    const meaning = meaningOf({ url: candidate, binding }, found.params, found.searchParams, router)
    return { ...target, meaning }
  }
  return { ...target, meaning: '' }
}

function withoutPrefix(url: string, prefix: string): string {
  const rest = url.slice(prefix.length)
  const endsAtSegment = /^(?:[/?]|$)/.test(rest)
  return url.startsWith(prefix) && endsAtSegment ? rest.replace(/^\/?/, '/') : url
}

function withoutSpareSlashes(url: string): string {
  return url.replace(/^[^?]*/, path => '/' + path.split('/').filter(Boolean).join('/'))
}

function findRoute(
  fastify: FastifyInstance,
  method: string,
  url: string,
  constraints: Constraints | undefined
): FoundRoute | null {
  try {
    return fastify.findRoute({ method, url, constraints })
  } catch {
    // The app's own query parser may throw.
    return null
  }
}
