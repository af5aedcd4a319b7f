// Which options of `fetch` the request to the context route has.
import { PAST_NEXT_CACHE } from './internals/next-cache.js'

/**
 * The options that say who asks, how to reach the server, and when to give up. Any other speaks of
 * the call's own answer, and one such as `cache` could have a used book served again.
 */
const PASSED_ON = [
  'signal',
  'credentials',
  'mode',
  'referrer',
  'referrerPolicy',
  'priority',
  'keepalive',
  // Chromium, for a server on the local network
  'targetAddressSpace',
  // Node's own fetch
  'dispatcher',
  // node-fetch
  'agent',
  'insecureHTTPParser',
  // node-fetch 2 and Bun
  'timeout',
  // Bun
  'tls',
  'proxy',
  'unix',
  // Deno
  'client',
  // workerd, for a service binding
  'fetcher',
  // Fastly Compute
  'backend'
]

interface PlatformInit extends RequestInit {
  cf?: { resolveOverride?: string }
}

/** Gives the options of a request for contexts, from those of the call that needs them. */
export function contextRequestOptions(init: PlatformInit): RequestInit {
  const passedOn = Object.entries(init).filter(([name]) => PASSED_ON.includes(name))
  const options: PlatformInit = Object.fromEntries(passedOn)

  // Of Cloudflare's options, only this one says where the request goes.
  const resolveOverride = init.cf?.resolveOverride
  if (resolveOverride) options.cf = { resolveOverride }
  return { ...options, ...PAST_NEXT_CACHE }
}
