import { hashProof } from '../core/digest.js'
import { isDigest } from '../core/formats.js'
import { aFunction, checkOptions, type Rule } from '../core/options.js'
import { MAX_BATCH, type Hints } from '../core/wire.js'
import { mergeHeaders, readCall, type AshRequestInit } from './call.js'
import { AshContextError, Pool, readContexts, serverSeconds, type Held } from './contexts.js'
import { isStale, lessonOf } from './policy.js'
import { sign } from './sign.js'

export interface ClientOptions {
  /** Where the API is. Paths are joined to it. In a page, the default is the page's origin. */
  baseUrl?: string | URL
  /** Default `/ash/context`, under `baseUrl`. */
  contextUrl?: string | URL
  fetch?: (url: string, init: RequestInit) => Promise<Response>
  /** Sent with every request, those for contexts included. Read anew each time. */
  headers?: RequestInit['headers']
  credentials?: RequestInit['credentials']
}

export type AshFetch = (input: string | URL | Request, init?: AshRequestInit) => Promise<Response>

export interface AshFlow {
  /** As the client's `fetch`, and links each step to the last one that succeeded. */
  fetch: AshFetch
  /** The flow's place, as text for `chain(saved)`. */
  save: () => string
}

export interface AshClient {
  /** `fetch`, signed. It resolves with the response, refusals included, and never follows a redirect. */
  fetch: AshFetch
  /** Gets contexts ahead of time, so that each later call costs one round trip. */
  prefetch: (method: string, path: string | URL, count?: number) => Promise<void>
  /** Begins a flow, or takes up a saved one. */
  chain: (saved?: string | null) => AshFlow
}

const MAX_RETRIES = 2
const MAX_LESSONS = 256
const URL_RULE: Rule = { expects: 'a URL', test: value => typeof value === 'string' || value instanceof URL }
// These describe the call itself, and would mislead the context route.
const CALL_ONLY = /^(?:content-|if-|x-ash-|range$|accept$|idempotency-key$)/

/**
 * A `fetch` that gets a context for each request and signs it.
 *
 * @example
 * const api = createClient({ baseUrl: 'https://shop.example' })
 * await api.fetch('/transfer', { method: 'POST', json: { amount: 5 } })
 */
export function createClient (options: ClientOptions = {}): AshClient {
  checkOptions('createClient', options, {
    baseUrl: URL_RULE,
    contextUrl: URL_RULE,
    fetch: aFunction,
    headers: { expects: 'headers, as fetch takes them', test: value => typeof value === 'object' },
    credentials: { expects: "'omit', 'same-origin' or 'include'", test: value => ['omit', 'same-origin', 'include'].includes(value as string) }
  })
  const base = readBase(options.baseUrl)
  const contextUrl = resolve(options.contextUrl ?? '/ash/context', base)
  const { fetch: send = (url, init) => fetch(url, init), credentials } = options
  const pool = new Pool()
  const lessons = new Map<string, Hints>()

  function locate (input: string | URL | Request): URL {
    const url = resolve(typeof input === 'object' && 'url' in input ? new URL(input.url) : input, base)
    if (url.origin !== base.origin) throw new TypeError("The URL is not on baseUrl's origin, so it gets neither a proof nor the client's headers.")
    return url
  }

  async function getContexts (method: string, url: URL, count: number, own?: Headers, init: RequestInit = {}): Promise<Held[]> {
    const target = { method, path: url.pathname + url.search }
    const shared = Object.entries(mergeHeaders(options.headers, own)).filter(([name]) => !CALL_ONLY.test(name))
    const response = await send(contextUrl.href, {
      ...init,
      integrity: undefined,
      credentials: init.credentials ?? credentials,
      method: 'POST',
      headers: { ...Object.fromEntries(shared), 'content-type': 'application/json' },
      body: JSON.stringify(count === 1 ? target : Array<unknown>(count).fill(target)),
      redirect: 'manual'
    }).catch((cause: unknown) => {
      init.signal?.throwIfAborted()
      throw new AshContextError('The context route could not be reached.', 0, undefined, { cause })
    })
    return readContexts(response, count).finally(() => init.signal?.throwIfAborted())
  }

  async function signedFetch (input: string | URL | Request, given: AshRequestInit = {}, flow?: { link: string }): Promise<Response> {
    const url = locate(input)
    const { method, headers, payload, init } = await readCall(input, given, options.headers)
    const key = keyOf(method, url)
    // A prefetched context belongs to the client's own user.
    let held = headers.has('authorization') || headers.has('cookie') ? undefined : pool.take(key)

    for (let retries = 0; ; retries++) {
      held ??= (await getContexts(method, url, 1, headers, init))[0]
      const context = { ...held.context, ...lessons.get(key) }
      const signed = sign(context, payload, context.chain === 'continue' ? flow?.link ?? '' : '', serverSeconds(held))
      const sent = mergeHeaders(options.headers, headers, signed.headers)
      delete sent['content-type']
      if (signed.body !== undefined && payload.contentType) sent['content-type'] = payload.contentType

      const response = await send(url.origin + url.pathname + url.search, {
        ...init,
        credentials: init.credentials ?? credentials,
        method,
        headers: sent,
        body: signed.body,
        // Following a redirect would send the proof again.
        redirect: init.redirect === 'error' ? 'error' : 'manual'
      })
      if (flow && response.status < 400 && (context.chain || response.headers.has('x-ash-step'))) flow.link = hashProof(signed.proof)

      const code = response.headers.get('x-ash-error')
      const lesson = await lessonOf(response.status, code, () => response.clone().json(), context)
      if (lesson) {
        if (lessons.size >= MAX_LESSONS) lessons.clear()
        lessons.set(key, lesson)
      } else if (isStale(response.status, code)) {
        // Whatever spoilt this context, such as a restart, has spoilt the others too.
        pool.clear()
      } else {
        return response
      }
      if (retries === MAX_RETRIES) return response
      void response.body?.cancel().catch(() => {})
      held = undefined
    }
  }

  return {
    fetch: (input, init) => signedFetch(input, init),

    async prefetch (method, path, count = 1) {
      if (!Number.isInteger(count) || count < 1) throw new TypeError('prefetch: count must be a whole number, 1 or more.')
      const url = locate(path)
      for (let left = count; left > 0; left -= MAX_BATCH) {
        pool.put(keyOf(method, url), await getContexts(method.toUpperCase(), url, Math.min(left, MAX_BATCH)))
      }
    },

    chain (saved) {
      if (saved && !isDigest(saved)) throw new TypeError('chain: pass what flow.save() returned.')
      const flow = { link: saved ?? '' }
      return { fetch: (input, init) => signedFetch(input, init, flow), save: () => flow.link }
    }
  }
}

function keyOf (method: string, url: URL): string {
  return `${method.toUpperCase()} ${url.pathname}${url.search}`
}

function readBase (baseUrl: string | URL = '/'): URL {
  try {
    const base = new URL(baseUrl, (globalThis as { location?: Location }).location?.href)
    if (/^https?:$/.test(base.protocol)) return base
  } catch {
    // Reported below, without the URL, which may hold a password.
  }
  throw new TypeError('createClient: option "baseUrl" must be an http or https URL.')
}

/** Joins a path to the base's own path, unless it starts with that already. */
function resolve (input: string | URL, base: URL): URL {
  const prefix = base.pathname.replace(/\/$/, '')
  const url = new URL(input, `${base.origin}${prefix}/`)
  const isPath = typeof input === 'string' && /^\/(?![/\\])/.test(input)
  if (isPath && !`${url.pathname}/`.startsWith(`${prefix}/`)) url.pathname = prefix + url.pathname
  return url
}
