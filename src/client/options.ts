import { aFunction, checkOptions, integer, type Rule } from '../lib/options.js'
import { isRequest } from './call.js'
import { isUrl } from './kinds.js'
import { parseUrl, type ParsedUrl } from './url.js'

/** The options of `createClient`. */
export interface ClientOptions {
  /**
   * Where the API is, as an http or https URL. A call's path is joined to this URL's path, unless
   * it starts with that already. It is required outside a page.
   *
   * @default The page's origin
   */
  baseUrl?: string | URL
  /**
   * Where the server hands out contexts. A path is joined to `baseUrl`.
   *
   * @default '/ash/context'
   */
  contextUrl?: string | URL
  /**
   * The `fetch` that sends every request, those for contexts included.
   *
   * @default globalThis.fetch
   */
  fetch?: (url: string, init: RequestInit) => Promise<Response>
  /**
   * Headers to send with every request, those for contexts included. They are read anew each time,
   * so a `Headers` object can be given a new token.
   */
  headers?: RequestInit['headers']
  /**
   * Whether a browser sends cookies, for every request whose call does not say.
   *
   * @default That of `fetch`, which is 'same-origin'
   */
  credentials?: RequestInit['credentials']
  /**
   * What a call does when no context can be had. With `'reject'`, it rejects with an
   * `AshContextError`. With `'send'`, the request goes unsigned for the server to judge, unless
   * that could run an idempotent call twice.
   *
   * @default 'reject'
   */
  withoutContext?: 'reject' | 'send'
  /**
   * For how many seconds, in all, an unanswered call to an idempotent route is tried again. Keep it
   * below the server's `idempotencyTtlSeconds`.
   *
   * @default 30
   */
  retrySeconds?: number
}

/** A client's options, checked and with their defaults. */
export interface ClientConfig {
  /** The caller's own object, whose headers may change between calls. */
  options: ClientOptions
  base: ParsedUrl
  contextUrl: string
  allowsUnsigned: boolean
  retrySeconds: number
  /** Adds the client's credentials, and follows no redirect, which would send a proof again. */
  fetch: (url: string, init: RequestInit) => Promise<Response>
}

const DEFAULT_RETRY_SECONDS = 30

const aUrl: Rule = {
  expects: 'a URL',
  test: value => typeof value === 'string' || isUrl(value)
}

function oneOf(...values: unknown[]): Rule {
  return { expects: `'${values.join("' or '")}'`, test: value => values.includes(value) }
}

export function readClientOptions(options: ClientOptions): ClientConfig {
  checkOptions('createClient', options, {
    baseUrl: aUrl,
    contextUrl: aUrl,
    fetch: aFunction,
    headers: { expects: 'headers, as fetch takes them', test: value => typeof value === 'object' },
    credentials: oneOf('omit', 'same-origin', 'include'),
    withoutContext: oneOf('reject', 'send'),
    retrySeconds: integer(0)
  })
  const base = readBaseUrl(options.baseUrl)
  const { fetch: ownFetch, credentials } = options

  return {
    options,
    base,
    contextUrl: joinToBase(options.contextUrl ?? '/ash/context', base).href,
    allowsUnsigned: options.withoutContext === 'send',
    retrySeconds: options.retrySeconds ?? DEFAULT_RETRY_SECONDS,
    async fetch(url, init) {
      // The global is read for each request, since a test or a tracer may replace it later.
      const send = ownFetch ?? globalThis.fetch
      return send(url, {
        ...init,
        credentials: init.credentials ?? credentials,
        redirect: init.redirect === 'error' ? 'error' : 'manual'
      })
    }
  }
}

export function resolveCallUrl(input: string | URL | Request, base: ParsedUrl): ParsedUrl {
  const url = joinToBase(isRequest(input) ? input.url : input, base)
  if (url.origin !== base.origin) {
    throw new TypeError(
      "The URL is not on baseUrl's origin, so it gets neither a proof nor the client's headers."
    )
  }
  return url
}

function readBaseUrl(baseUrl: string | URL = '/'): ParsedUrl {
  try {
    const pageUrl = (globalThis as { location?: Location }).location?.href
    const base = parseUrl(baseUrl, pageUrl)
    if (/^https?:$/.test(base.protocol)) return base
  } catch {
    // The parser's error is dropped, because it quotes the URL, which may hold a password.
  }
  throw new TypeError('createClient: option "baseUrl" must be an http or https URL.')
}

/** Joins a path to the base's own path, unless it starts with that already. */
function joinToBase(input: string | URL, base: ParsedUrl): ParsedUrl {
  const prefix = base.pathname.replace(/\/$/, '')
  const url = parseUrl(input, `${base.origin}${prefix}/`)

  const isAbsolutePath = typeof input === 'string' && /^\/(?![/\\])/.test(input)
  const hasPrefix = `${url.pathname}/`.startsWith(`${prefix}/`)
  if (isAbsolutePath && !hasPrefix) url.pathname = prefix + url.pathname
  return url
}
