import { isDigest } from '../core/formats.js'
import { createCallTarget, readFetchCall, type FetchCall } from './call.js'
import { ContextProvider } from './contexts/context-provider.js'
import { joinFlow, restorePosition, savePosition, type CallFlow } from './flow.js'
import { IdempotentRetry } from './idempotency/idempotent-retry.js'
import { OpenKeys } from './idempotency/open-keys.js'
import { createNamedFlow } from './named/named-flow.js'
import type { FlowOptions } from './named/options.js'
import { readClientOptions, resolveCallUrl, type ClientOptions } from './options.js'
import { performCall } from './perform.js'
import type { AshFetch, AshFlow, AshNamedFlow, AshResumingClient } from './types.js'
import { UnsignedFallback } from './unsigned-fallback.js'

/**
 * Creates a client whose `fetch` signs each request. It runs in Node and in browsers.
 *
 * @throws {TypeError} If an option is unknown or invalid, or `baseUrl` is missing outside a page.
 * @example
 * const api = createClient({ baseUrl: 'https://shop.example' })
 * await api.fetch('/transfer', { method: 'POST', json: { amount: 5 } })
 */
export function createClient(options: ClientOptions = {}): AshResumingClient {
  const config = readClientOptions(options)
  const contexts = new ContextProvider(config)
  const openKeys = new OpenKeys()
  const client = { config, contexts, openKeys }
  const fallback = new UnsignedFallback()
  const host = { client, readCall, send, queues: new WeakMap() }

  function readCall(...[input, init]: Parameters<AshFetch>): Promise<FetchCall> {
    return readFetchCall(resolveCallUrl(input, config.base), input, init ?? {}, options.headers)
  }

  function send(call: FetchCall, flow?: CallFlow): Promise<Response> {
    const retry = new IdempotentRetry(call, flow?.atCall, config.retrySeconds, openKeys)
    return performCall({ ...client, call, retry, flow }, fallback)
  }

  function createFlow(saved: string | null | undefined): AshFlow {
    if (saved && !isDigest(saved)) {
      throw new TypeError('chain: pass what flow.save() returned, or { name }.')
    }
    const position = restorePosition(saved ?? '')
    return {
      async fetch(input, init) {
        // The position is copied before any wait, so that a double click follows one link.
        const flow = joinFlow(position)
        return send(await readCall(input, init), flow)
      },
      save: () => savePosition(position)
    }
  }

  function chain(from: FlowOptions): AshNamedFlow
  function chain(from?: string | null): AshFlow
  function chain(from?: FlowOptions | string | null): AshFlow {
    return from && typeof from === 'object' ? createNamedFlow(from, host) : createFlow(from)
  }

  return {
    fetch: async (input, init) => send(await readCall(input, init)),
    chain,

    async prefetch(...[method, path, count = 1]) {
      if (method === undefined) {
        return contexts.prefetchBook(createCallTarget('GET', resolveCallUrl('/', config.base)))
      }
      if (!path || !Number.isInteger(count) || count < 1) {
        throw new TypeError('prefetch: pass a method, a path and a count of 1 or more.')
      }
      const target = createCallTarget(method, resolveCallUrl(path, config.base))
      return contexts.prefetchSingles(target, count)
    }
  }
}
