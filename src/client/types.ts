// The public types of a client and its flows.
import type { AshRequestInit } from './call.js'
import type { FlowOptions } from './named/options.js'
import type { ResumedFlow, ResumeOptions } from './named/resume.js'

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
  resume: (options?: ResumeOptions) => Promise<ResumedFlow>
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
