// The pinned target. ASH's binding merges URLs that Fastify tells apart, so a context also keeps two
// fingerprints of the target that was asked for: its spelling, and its meaning to a handler.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { normalizeBinding, splitTarget } from '../../core/binding.js'
import { invalid } from '../../core/errors.js'
import { targetFingerprint } from '../../core/extensions/book.js'
import type { PathRules } from '../../core/extensions/route-table.js'
import { isObject } from '../../lib/options.js'
import { parsePairs } from '../../core/query.js'
import { compareUtf8, isWellFormed, percentDecode } from '../../lib/text.js'
import { fingerprint } from '../fingerprint.js'
import type { ContextRecord } from './record.js'
import type { Constraints, HintTable } from '../routes/hints.js'
import type { Settings } from '../settings.js'

// Past this many spaces in a query, only the two spellings that write them all alike are tried.
const MAX_MIXED_SPACES = 4
const SPACE = /\+|%20/g

export class SentTarget {
  readonly method: string
  /** As it reaches this server: without the proxy's prefix, and before `rewriteUrl`. */
  readonly url: string
  readonly binding: string
  private readonly clientUrl: string
  // A single context needs the one, and a book's the other.
  private ownSpelling: string | undefined
  private ownFingerprint: string | undefined

  constructor(method: string, url: string, clientUrl: string) {
    this.binding = normalizeBinding(method, ...splitTarget(clientUrl))
    this.method = this.binding.slice(0, this.binding.indexOf('|'))
    this.url = url
    this.clientUrl = clientUrl
  }

  get spelling(): string {
    return (this.ownSpelling ??= fingerprint(`${this.binding}\n${this.url}`))
  }

  get fingerprint(): string {
    return (this.ownFingerprint ??= targetFingerprint(this.method, this.clientUrl))
  }
}

export interface AskedTarget extends Pick<SentTarget, 'method' | 'url' | 'binding' | 'spelling'> {
  /** `''` when the target's route is not known for sure, so that only its exact spelling passes. */
  meaning: string
}

export function readSentTarget(method: string, url: string, { proxyPrefix }: Settings): SentTarget {
  checkForm(url)
  return new SentTarget(method, url, proxyPrefix + url)
}

export function readAskedTarget(
  method: string,
  path: string,
  constraints: Constraints | undefined,
  fastify: FastifyInstance,
  hints: HintTable,
  { proxyPrefix, router }: Settings
): AskedTarget {
  checkForm(path)
  // No client can send these unescaped.
  const full = path.replace(/[^!-~]+/g, encodeURIComponent)
  const rest = full.slice(proxyPrefix.length)
  const url =
    full.startsWith(proxyPrefix) && /^(?:[/?]|$)/.test(rest) ? rest.replace(/^\/?/, '/') : full
  const sent = new SentTarget(method, url, full)
  const target = { method: sent.method, url, binding: sent.binding, spelling: sent.spelling }

  // A target that only spare slashes keep from a route means that route.
  const tidy = url.replace(/^[^?]*/, part => '/' + part.split('/').filter(Boolean).join('/'))
  for (const candidate of new Set([url, tidy])) {
    const found = route(fastify, target.method, candidate, constraints)
    if (hints.mayRouteElsewhere(target.method, candidate, found?.params)) break
    if (found !== null)
      return {
        ...target,
        meaning: meaningOf({ ...target, url: candidate }, found.params, found.searchParams, router)
      }
  }
  return { ...target, meaning: '' }
}

/** The binding that a context was issued with, if the request is for its target. */
export function pinnedBinding(
  context: ContextRecord,
  target: SentTarget,
  request: FastifyRequest,
  { router, proxyPrefix }: Settings
): string | undefined {
  if (context.spelling === target.spelling) return target.binding
  // `rewriteUrl` reads the raw text, so it can give any two spellings different meanings.
  if ('originalUrl' in request.raw) return undefined

  const [path, query] = splitTarget(proxyPrefix + target.url)
  for (const spelling of new Set([query, ...spaceSpellings(query)])) {
    const binding = normalizeBinding(target.method, path, spelling)
    if (
      context.meaning ===
      meaningOf({ url: target.url, binding }, request.params, request.query, router)
    )
      return binding
  }
  return undefined
}

/** Gateways turn "%20" into "+" and back. A handler reads a space for both, but ASH's binding tells them apart. */
function spaceSpellings(query: string): string[] {
  const [first, ...rest] = query.split(SPACE)
  if (rest.length > MAX_MIXED_SPACES) return ['%20', '+'].map(space => query.replace(SPACE, space))
  return rest.reduce(
    (starts, part) => starts.flatMap(start => [`${start}%20${part}`, `${start}+${part}`]),
    [first]
  )
}

function checkForm(target: string): void {
  if (!target.startsWith('/')) throw invalid('The target must be a path that starts with "/".')
  // The binding ends at "#", but Fastify reads on.
  if (target.includes('#')) throw invalid('The target holds a raw "#"; send %23.')
  if (!isWellFormed(target)) throw invalid('The target holds a lone surrogate.')
}

function route(
  fastify: FastifyInstance,
  method: string,
  url: string,
  constraints: Constraints | undefined
): { params: unknown; searchParams: unknown } | null {
  try {
    return fastify.findRoute({ method, url, constraints })
  } catch {
    // The app's own query parser may throw.
    return null
  }
}

/** Takes in `params` and `query` as the app's router made them, which accounts for wildcards and custom parsers. */
export function meaningOf(
  { url, binding }: Pick<SentTarget, 'url' | 'binding'>,
  params: unknown,
  query: unknown,
  router: PathRules
): string {
  const [path, search] = splitTarget(url)
  // Where the router heeds slashes, /pay and /pay/ can be two routes.
  let routed = router.ignoreDuplicateSlashes ? path.replace(/\/+/g, '/') : path
  if (router.ignoreTrailingSlash) routed = routed.replace(/\/$/, '')

  const segments = routed.split('/').map(percentDecode)
  const pairs = parsePairs(search.replaceAll('+', ' ')).sort(([a], [b]) => compareUtf8(a, b))
  return fingerprint(JSON.stringify([binding, segments, pairs, params, query], withSortedKeys))
}

/** Canonical JSON will not do here: its NFC would merge what must stay apart. */
function withSortedKeys(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return `${value}n`
  return isObject(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => compareUtf8(a, b)))
    : value
}
