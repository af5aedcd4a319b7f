import { isDigest } from '../core/formats.js'
import { createCallTarget, readFetchCall, type AshRequestInit } from './call.js'
import { ContextProvider } from './contexts/context-provider.js'
import { restorePosition, savePosition, type FlowPosition } from './flow.js'
import { IdempotentRetry } from './idempotency/idempotent-retry.js'
import { OpenKeys } from './idempotency/open-keys.js'
import { readClientOptions, resolveCallUrl, type ClientOptions } from './options.js'
import { performCall } from './perform.js'
import { UnsignedFallback } from './unsigned-fallback.js'

/**
 * A `fetch` that signs its request, and also takes `json`. It resolves with the response, refusals
 * included, and never follows a redirect.
 *
 * @throws {AshContextError} If no context can be had.
 * @throws {AshOutcomeError} If a call to an idempotent route may or may not have succeeded.
 * @throws {AshError} If the body cannot be signed, as with invalid JSON.
 * @throws {TypeError} If the URL is not on the origin of `baseUrl`.
 */
export type AshFetch = (
  input: string | URL | Request,
  init?: AshRequestInit | null
) => Promise<Response>

/** A series of calls in which each step is linked to the one before it. */
export interface AshFlow {
  /** Works as the client's `fetch` does, and links each step to the last one that succeeded. */
  fetch: AshFetch
  /** Gives the flow's position as a short string, which `chain(saved)` resumes on another page. */
  save: () => string
}

/** A client for one API. Keep it for as long as you can, since it caches contexts. */
export interface AshClient {
  /**
   * Signs a request and sends it. It resolves with the response, refusals included, and never
   * follows a redirect. {@link AshFetch} lists its errors.
   */
  fetch: AshFetch
  /**
   * Gets a book, so that the first call takes one round trip too. Given a method and a path, it
   * gets `count` single contexts for that exact URL instead, or one if `count` is left out.
   *
   * @throws {AshContextError} If the context route refuses or cannot be reached.
   * @throws {TypeError} If the path is missing or on another origin, or `count` is not a whole
   * number of 1 or more.
   */
  prefetch: (...target: [] | [method: string, path: string | URL, count?: number]) => Promise<void>
  /**
   * Begins a flow, or resumes one from what its `save()` returned.
   *
   * @throws {TypeError} If `saved` is not empty, and does not have the form that `save()` gives.
   * @example
   * const flow = api.chain(sessionStorage.getItem('checkout'))
   * await flow.fetch('/cart', { method: 'POST', json: { sku: 'tea' } })
   * sessionStorage.setItem('checkout', flow.save())
   */
  chain: (saved?: string | null) => AshFlow
}

/**
 * Creates a client whose `fetch` signs each request. It runs in Node and in browsers.
 *
 * @throws {TypeError} If an option is unknown or invalid, or `baseUrl` is missing outside a page.
 * @example
 * const api = createClient({ baseUrl: 'https://shop.example' })
 * await api.fetch('/transfer', { method: 'POST', json: { amount: 5 } })
 */
export function createClient(options: ClientOptions = {}): AshClient {
  const config = readClientOptions(options)
  const contexts = new ContextProvider(config)
  const fallback = new UnsignedFallback()
  const openKeys = new OpenKeys()

  function createFetch(position?: FlowPosition): AshFetch {
    return async (input, init) => {
      // The position is copied before any wait, so that both clicks of a double click use one link.
      const flow = position && { position, atCall: { ...position } }
      const url = resolveCallUrl(input, config.base)
      const call = await readFetchCall(url, input, init ?? {}, options.headers)
      const retry = new IdempotentRetry(call, flow?.atCall, config.retrySeconds, openKeys)
      return performCall({ call, config, contexts, retry, flow }, fallback)
    }
  }

  return {
    fetch: createFetch(),

    async prefetch(...[method, path, count = 1]) {
      if (method === undefined) {
        return contexts.prefetchBook(createCallTarget('GET', resolveCallUrl('/', config.base)))
      }
      if (!path || !Number.isInteger(count) || count < 1) {
        throw new TypeError('prefetch: pass a method, a path and a count of 1 or more.')
      }
      const target = createCallTarget(method, resolveCallUrl(path, config.base))
      return contexts.prefetchSingles(target, count)
    },

    chain(saved) {
      if (saved && !isDigest(saved)) throw new TypeError('chain: pass what flow.save() returned.')
      const position = restorePosition(saved ?? '')
      return { fetch: createFetch(position), save: () => savePosition(position) }
    }
  }
}
