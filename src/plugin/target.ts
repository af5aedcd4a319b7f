// The pinned target. ASH's binding merges URLs that Fastify tells apart, so a context also keeps two
// fingerprints of the target that was asked for: its spelling, and its meaning to a handler.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { normalizeBinding, splitTarget } from '../core/binding.js'
import { invalid } from '../core/errors.js'
import { isObject } from '../core/options.js'
import { parsePairs } from '../core/query.js'
import { compareUtf8, isWellFormed, percentDecode } from '../core/text.js'
import { fingerprint, type ContextRecord } from './records.js'
import type { RouterRules, Settings } from './settings.js'

export interface SentTarget {
  method: string
  /** As it reaches this server: without the proxy's prefix, and before `rewriteUrl`. */
  url: string
  binding: string
  spelling: string
}

export interface AskedTarget extends SentTarget {
  /** `''` when the router does not know the target, so that only its exact spelling passes. */
  meaning: string
}

export function readSentTarget (method: string, url: string, { proxyPrefix }: Settings): SentTarget {
  checkForm(url)
  return describe(method, url, proxyPrefix + url)
}

export function readAskedTarget (method: string, path: string, fastify: FastifyInstance, { proxyPrefix, router }: Settings): AskedTarget {
  checkForm(path)
  // No client can send these unescaped.
  const full = path.replace(/[^!-~]+/g, encodeURIComponent)
  const rest = full.slice(proxyPrefix.length)
  const url = full.startsWith(proxyPrefix) && /^(?:[/?]|$)/.test(rest) ? rest.replace(/^\/?/, '/') : full
  const target = describe(method, url, full)

  // A target that only spare slashes keep from a route means that route.
  const tidy = url.replace(/^[^?]*/, part => '/' + part.split('/').filter(Boolean).join('/'))
  for (const candidate of new Set([url, tidy])) {
    const found = route(fastify, target.method, candidate)
    if (found !== null) return { ...target, meaning: meaningOf({ ...target, url: candidate }, found.params, found.searchParams, router) }
  }
  return { ...target, meaning: '' }
}

/** Whether a request is for the target that its context was issued for. */
export function matchesPin (context: ContextRecord, target: SentTarget, request: FastifyRequest, { router }: Settings): boolean {
  if (context.spelling === target.spelling) return true
  // `rewriteUrl` reads the raw text, so it can give any two spellings different meanings.
  if ('originalUrl' in request.raw) return false
  return context.meaning === meaningOf(target, request.params, request.query, router)
}

function checkForm (target: string): void {
  if (!target.startsWith('/')) throw invalid('The target must be a path that starts with "/".')
  // The binding ends at "#", but Fastify reads on.
  if (target.includes('#')) throw invalid('The target holds a raw "#"; send %23.')
  if (!isWellFormed(target)) throw invalid('The target holds a lone surrogate.')
}

function describe (method: string, url: string, clientUrl: string): SentTarget {
  const binding = normalizeBinding(method, ...splitTarget(clientUrl))
  return { method: binding.slice(0, binding.indexOf('|')), url, binding, spelling: fingerprint(`${binding}\n${url}`) }
}

function route (fastify: FastifyInstance, method: string, url: string): { params: unknown, searchParams: unknown } | null {
  try {
    return fastify.findRoute({ method: method, url })
  } catch {
    // The app's own query parser may throw.
    return null
  }
}

/** Takes in `params` and `query` as the app's router made them, which accounts for wildcards and custom parsers. */
function meaningOf ({ url, binding }: SentTarget, params: unknown, query: unknown, router: RouterRules): string {
  const [path, search] = splitTarget(url)
  // Where the router heeds slashes, /pay and /pay/ can be two routes.
  let routed = router.ignoreDuplicateSlashes ? path.replace(/\/+/g, '/') : path
  if (router.ignoreTrailingSlash) routed = routed.replace(/\/$/, '')

  const segments = routed.split('/').map(percentDecode)
  const pairs = parsePairs(search.replaceAll('+', ' ')).sort(([a], [b]) => compareUtf8(a, b))
  return fingerprint(JSON.stringify([binding, segments, pairs, params, query], withSortedKeys))
}

/** Canonical JSON will not do here: its NFC would merge what must stay apart. */
function withSortedKeys (_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return `${value}n`
  return isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => compareUtf8(a, b))) : value
}
