import { isDigest } from '../core/formats.js'
import { unlessAborted } from '../lib/abort.js'
import { createCallTarget, readFetchCall, type AshRequestInit, type FetchCall } from './call.js'
import { ContextProvider } from './contexts/context-provider.js'
import { joinFlow, restorePosition, savePosition, type CallFlow } from './flow.js'
import { Backoff } from './idempotency/backoff.js'
import { IdempotentRetry } from './idempotency/idempotent-retry.js'
import { OpenKeys } from './idempotency/open-keys.js'
import { FlowStore } from './named/flow-store.js'
import { NamedCall } from './named/named-call.js'
import { chooseStorage, type FlowOptions } from './named/options.js'
import { Queues } from './named/queues.js'
import { resumeFlow, type ResumedFlow } from './named/resume.js'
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

/** A flow that keeps its place in a storage, so that it outlasts a page. */
export interface AshNamedFlow extends AshFlow {
  /**
   * Finds out where the flow stands, and moves to its newest step. Call it as the page loads. It
   * repeats the flow's last idempotent call where that cannot be a second run, and waits for a step
   * that is running.
   *
   * @throws {AshOutcomeError} If a step's outcome is still unknown after `retrySeconds`.
   * @throws {AshContextError} If the context route refuses or cannot be reached.
   */
  resume: (init?: Pick<RequestInit, 'signal' | 'headers' | 'credentials'>) => Promise<ResumedFlow>
  /** Removes the flow from its storage, with its last call. The server is not told. */
  clear: () => Promise<void>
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
   */
  chain: (saved?: string | null) => AshFlow
}

/** What `createClient` gives: an {@link AshClient} that has named flows too. */
export interface AshResumingClient extends AshClient {
  /**
   * Given a `name`, it gives a flow that keeps its own place. Otherwise it begins a flow in memory,
   * or takes one up from what its `save()` returned.
   *
   * @throws {TypeError} If an option or `saved` is invalid, or no storage is given where there is
   * no `sessionStorage`.
   * @example
   * const flow = api.chain({ name: 'checkout' })
   * const { last, response } = await flow.resume()
   */
  chain: ((options: FlowOptions) => AshNamedFlow) & AshClient['chain']
}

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
  const storageQueues = new Queues()
  const resumeQueues = new Queues()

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

  function createNamedFlow(flowOptions: FlowOptions): AshNamedFlow {
    const store = new FlowStore(flowOptions.name, chooseStorage(flowOptions), storageQueues)
    return {
      async fetch(input, init) {
        // The read is queued before any wait, for the same reason.
        const reading = store.read()
        const call = await readCall(input, init)
        const record = await unlessAborted(call.init.signal, () => reading)
        return send(call, new NamedCall(store, call, record))
      },
      save: () => (store.latest ? savePosition(store.latest.position) : ''),
      resume({ signal, headers, credentials } = {}) {
        const backoff = new Backoff(config.retrySeconds, signal)
        const resuming = { client, store, backoff, init: { signal, headers, credentials } }
        // Two at once would each void the other's tries.
        return unlessAborted(signal, () => resumeQueues.run(store.key, () => resumeFlow(resuming)))
      },
      clear: () => store.clear()
    }
  }

  function chain(from: FlowOptions): AshNamedFlow
  function chain(from?: string | null): AshFlow
  function chain(from?: FlowOptions | string | null): AshFlow {
    return from && typeof from === 'object' ? createNamedFlow(from) : createFlow(from)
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
