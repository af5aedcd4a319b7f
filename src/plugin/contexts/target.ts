// The pinned target. ASH's binding merges URLs that Fastify tells apart, so a context also keeps
// two fingerprints of the target that was asked for: its spelling, and its meaning to a handler.
import type { FastifyRequest } from 'fastify'
import { normalizeBinding, splitTarget } from '../../core/binding.js'
import { invalid } from '../../core/errors.js'
import { targetFingerprint } from '../../core/extensions/book.js'
import type { PathRules } from '../../core/extensions/route-table.js'
import { parsePairs } from '../../core/query.js'
import { isObject } from '../../lib/options.js'
import { compareUtf8, isWellFormed, percentDecode } from '../../lib/text.js'
import { fingerprint } from '../fingerprint.js'
import type { Settings } from '../settings.js'
import { mayBeRewritten } from './internals/rewritten-url.js'
import type { ContextRecord } from './record.js'

// Past this many spaces in a query, only the two spellings that write them all alike are tried.
const MAX_MIXED_SPACES = 4
const SPACE = /\+|%20/g

/** The method and URL of a request, with what is derived from them. */
export class SentTarget {
  readonly method: string
  /** The URL as it reaches this server: without the proxy's prefix, and before `rewriteUrl`. */
  readonly url: string
  readonly binding: string
  private readonly clientUrl: string
  // The two fingerprints are worked out on first use, since a request needs only one of them.
  private ownSpelling: string | undefined
  private ownFingerprint: string | undefined
  private plainMeaning: string | undefined

  constructor(method: string, url: string, clientUrl: string) {
    this.binding = normalizeBinding(method, ...splitTarget(clientUrl))
    this.method = this.binding.slice(0, this.binding.indexOf('|'))
    this.url = url
    this.clientUrl = clientUrl
  }

  /** The fingerprint that a single context's record must have. */
  get spelling(): string {
    this.ownSpelling ??= fingerprint(`${this.binding}\n${this.url}`)
    return this.ownSpelling
  }

  /** The fingerprint that the id of a book's context must end in. */
  get fingerprint(): string {
    this.ownFingerprint ??= targetFingerprint(this.method, this.clientUrl)
    return this.ownFingerprint
  }

  /** `meaningOf` for a request to this target. It is kept if the target alone decides it. */
  meaningFor({ params, query }: FastifyRequest, binding: string, router: PathRules): string {
    const work = (): string => meaningOf({ url: this.url, binding }, params, query, router)
    const isPlain = binding === this.binding && hasNoFields(params) && hasNoFields(query)
    if (!isPlain) return work()
    this.plainMeaning ??= work()
    return this.plainMeaning
  }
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
  if (mayBeRewritten(request)) return undefined

  const [path, query] = splitTarget(proxyPrefix + target.url)
  for (const spelling of new Set([query, ...spaceSpellings(query)])) {
    const binding = normalizeBinding(target.method, path, spelling)
    const meaning = meaningOf({ url: target.url, binding }, request.params, request.query, router)
    if (meaning === context.meaning) return binding
  }
  return undefined
}

/**
 * The ways to write a query's spaces. Gateways turn "%20" into "+" and back. A handler reads a
 * space for both, but ASH's binding tells them apart.
 */
function spaceSpellings(query: string): string[] {
  const [first, ...rest] = query.split(SPACE)
  if (rest.length > MAX_MIXED_SPACES) return ['%20', '+'].map(space => query.replace(SPACE, space))
  return rest.reduce(
    (starts, part) => starts.flatMap(start => [`${start}%20${part}`, `${start}+${part}`]),
    [first]
  )
}

export function checkTargetForm(target: string): void {
  if (!target.startsWith('/')) throw invalid('The target must be a path that starts with "/".')
  // The binding ends at "#", but Fastify reads on.
  if (target.includes('#')) throw invalid('The target holds a raw "#"; send %23.')
  if (!isWellFormed(target)) throw invalid('The target holds a lone surrogate.')
}

/**
 * A fingerprint of what a target means to a handler. It covers `params` and `query` as the app's
 * router made them, which accounts for wildcards and custom parsers.
 */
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

/** Whether a value's JSON is `{}`. */
function hasNoFields(value: unknown): boolean {
  return isObject(value) && !('toJSON' in value) && Object.keys(value).length === 0
}

/** Canonical JSON will not do here: its NFC would merge what must stay apart. */
function withSortedKeys(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return `${value}n`
  if (!isObject(value)) return value
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => compareUtf8(a, b)))
}
