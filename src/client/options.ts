import { aFunction, checkOptions, integer, type Rule } from '../lib/options.js'
import { isRequest } from './call.js'

export interface ClientOptions {
  /** Where the API is. Paths are joined to it. In a page, the default is the page's origin. */
  baseUrl?: string | URL
  /** Default `/ash/context`, under `baseUrl`. */
  contextUrl?: string | URL
  fetch?: (url: string, init: RequestInit) => Promise<Response>
  /** Sent with every request, those for contexts included. Read anew each time. */
  headers?: RequestInit['headers']
  credentials?: RequestInit['credentials']
  /** When no context can be had: reject, which is the default, or send the request unsigned for the server to judge. */
  withoutContext?: 'reject' | 'send'
  /** How long a call to an idempotent route is tried again, in all. Default 30. */
  retrySeconds?: number
}

/** The options, checked. */
export interface Setup {
  options: ClientOptions
  base: URL
  contextUrl: string
  /** `fetch`, with the client's credentials. It never follows a redirect, which would send a proof again. */
  send: (url: string, init: RequestInit) => Promise<Response>
}

const URL_RULE: Rule = {
  expects: 'a URL',
  test: value => typeof value === 'string' || value instanceof URL
}
const oneOf = (...values: unknown[]): Rule => ({
  expects: `'${values.join("' or '")}'`,
  test: value => values.includes(value)
})

export function readOptions(options: ClientOptions): Setup {
  checkOptions('createClient', options, {
    baseUrl: URL_RULE,
    contextUrl: URL_RULE,
    fetch: aFunction,
    headers: { expects: 'headers, as fetch takes them', test: value => typeof value === 'object' },
    credentials: oneOf('omit', 'same-origin', 'include'),
    withoutContext: oneOf('reject', 'send'),
    retrySeconds: integer(0)
  })
  const base = readBase(options.baseUrl)
  const { fetch: own, credentials } = options
  return {
    options,
    base,
    contextUrl: resolve(options.contextUrl ?? '/ash/context', base).href,
    send: async (url, init) =>
      (own ?? fetch)(url, {
        ...init,
        credentials: init.credentials ?? credentials,
        redirect: init.redirect === 'error' ? 'error' : 'manual'
      })
  }
}

export function locate(input: string | URL | Request, base: URL): URL {
  const url = resolve(isRequest(input) ? input.url : input, base)
  if (url.origin !== base.origin)
    throw new TypeError(
      "The URL is not on baseUrl's origin, so it gets neither a proof nor the client's headers."
    )
  return url
}

function readBase(baseUrl: string | URL = '/'): URL {
  try {
    const base = new URL(baseUrl, (globalThis as { location?: Location }).location?.href)
    if (/^https?:$/.test(base.protocol)) return base
  } catch {
    // Reported below, without the URL, which may hold a password.
  }
  throw new TypeError('createClient: option "baseUrl" must be an http or https URL.')
}

/** Joins a path to the base's own path, unless it starts with that already. */
function resolve(input: string | URL, base: URL): URL {
  const prefix = base.pathname.replace(/\/$/, '')
  const url = new URL(input, `${base.origin}${prefix}/`)
  const isPath = typeof input === 'string' && /^\/(?![/\\])/.test(input)
  if (isPath && !`${url.pathname}/`.startsWith(`${prefix}/`)) url.pathname = prefix + url.pathname
  return url
}
