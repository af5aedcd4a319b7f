// Keeps a GET away from caches, in the way that this runtime's `fetch` understands.
import type { ClientConfig } from './options.js'

type OutgoingInit = RequestInit & { method: string; headers: Record<string, string> }

/** What `fetch` itself adds for `cache: 'no-store'`. No route can have these signed. */
const NO_CACHE_HEADERS = { 'cache-control': 'no-cache', pragma: 'no-cache' }

export function withCacheMode(
  init: OutgoingInit,
  config: ClientConfig,
  mustReachServer: boolean
): RequestInit {
  const { cache, ...rest } = init
  const isCacheable = init.method === 'GET' || init.method === 'HEAD'
  const isAskedByCaller = cache === 'no-store' || cache === 'no-cache'
  if (!isCacheable || !(mustReachServer || isAskedByCaller)) return init

  const { fetch: ownFetch } = config.options
  if (takesCacheOption(ownFetch ?? globalThis.fetch)) {
    // The caller's `fetch` may hide a polyfill. In a browser, the headers would need a preflight.
    const isTrusted = ownFetch === undefined || Boolean(globalThis.location)
    if (isTrusted && mustReachServer) return { ...init, cache: 'no-store' }
    if (isAskedByCaller) return init
  }
  return { ...rest, headers: { ...NO_CACHE_HEADERS, ...init.headers } }
}

/**
 * React Native's `fetch` is a polyfill that adds `?_=<time>` to the URL, which was signed without.
 * An older workerd throws on the option.
 */
function takesCacheOption(fetch: object): boolean {
  return !('polyfill' in fetch) && typeof Request === 'function' && 'cache' in Request.prototype
}
