import type { Extras } from '../../core/wire.js'
import { throwIfAborted } from '../../lib/abort.js'
import type { CallTarget } from '../call.js'
import type { ClientConfig } from '../options.js'
import { isolatesRequests } from '../platform.js'
import { Book } from './book.js'
import type { PolicyCache } from './policy-cache.js'
import { requestContexts, type ContextOrBook } from './request-contexts.js'
import { SharedFetch } from './shared-fetch.js'
import { isUsable, type SigningContext, type TimedContext } from './signing-context.js'

/** How long a call waits for the next book, when it could be signed from the old one. */
const RENEWAL_WAIT_MS = 1000

/** The answer to a request for a book. */
interface BookAnswer {
  /** The book, or a single context from a server that has no books. */
  issued: TimedContext<ContextOrBook>
  /** The context for the call that asked, unless the book cannot serve that call. */
  signing: SigningContext | undefined
}

/** One user's book. Calls fetch the next book as they use this one up, so there is no timer. */
export class BookCache {
  readonly #config: ClientConfig
  readonly #policies: PolicyCache
  #book: Book | undefined
  /** The request that other calls may join. There is none where requests are isolated. */
  #pending: SharedFetch<BookAnswer> | undefined

  constructor(config: ClientConfig, policies: PolicyCache) {
    this.#config = config
    this.#policies = policies
  }

  get hasBook(): boolean {
    return this.#book !== undefined
  }

  /** Gives a context for a call, or `undefined` if the call must ask for a single one. */
  async take(call: CallTarget): Promise<SigningContext | undefined> {
    const { signal } = call.init

    while (this.#policies.mayUseBook(call)) {
      const book = this.#book
      const pending = this.#pending
      if (book?.isUsable) {
        const mustRenew = !pending?.isLive && book.claimRenewal()
        // A renewal in the background would be dropped as soon as the call's request has ended.
        if (mustRenew && isolatesRequests()) return this.#renewAndTake(call)
        if (mustRenew) this.#startFetch(call, {})
        return book.take(call, this.#policies.learnedHints(call))
      }

      if (!pending?.isLive) {
        const ownAnswer = await this.#startFetch(call, {}).join(signal)
        return ownAnswer.signing
      }

      // Another call's request may fail for a reason of its own, or bring a book that is too old.
      const answer = await pending.join(signal).catch(() => throwIfAborted(signal))
      if (!answer || !isUsable(answer.issued)) break
    }
    return undefined
  }

  /** Asks for a book, and sends `extras` along. Gives `undefined` if no book is needed. */
  async fetchIfNeeded(call: CallTarget, extras: Extras): Promise<BookAnswer | undefined> {
    const hasOrAwaitsBook = this.#book?.isUsable || this.#pending?.isLive
    if (hasOrAwaitsBook || !this.#policies.mayUseBook(call)) return undefined
    return this.#startFetch(call, extras).join(call.init.signal)
  }

  async prefetch(target: CallTarget): Promise<void> {
    if (this.#pending?.isLive) {
      await this.#pending.join(null)
    } else {
      await this.fetchIfNeeded(target, {})
    }
  }

  /** Gives a context from the next book, or from the old one if the renewal fails or is slow. */
  async #renewAndTake(call: CallTarget): Promise<SigningContext | undefined> {
    const { signal } = call.init
    let timer: ReturnType<typeof setTimeout> | undefined
    const timeUp = new Promise<void>(resolve => {
      timer = setTimeout(resolve, RENEWAL_WAIT_MS)
    })

    const renewal = this.#startFetch(call, {}).join(signal)
    const answer = await Promise.race([renewal, timeUp])
      .catch(() => throwIfAborted(signal))
      .finally(() => clearTimeout(timer))
    // The old book may have run out meanwhile. If not, its renewal stays claimed.
    return answer ? answer.signing : this.take(call)
  }

  #startFetch(call: CallTarget, extras: Extras): SharedFetch<BookAnswer> {
    const started = new SharedFetch(signal => this.#fetchBook(call, extras, signal))
    if (!isolatesRequests()) this.#pending = started
    return started
  }

  /** Gets a book, and takes the asking call's context from it before any other call can. */
  async #fetchBook(call: CallTarget, extras: Extras, signal: AbortSignal): Promise<BookAnswer> {
    const config = this.#config
    const policies = this.#policies
    const knownRoutes = policies.routes
    const [issued] = await requestContexts(
      config,
      { ...call, init: { ...call.init, signal } },
      { extras: { ...extras, book: true, routes: knownRoutes?.tag }, count: 1 }
    )

    const { context } = issued
    let signing: SigningContext | undefined
    if ('book_id' in context) {
      // The server leaves the table out if the client has named its tag.
      const routes = context.routes ?? knownRoutes
      this.#book = new Book({ ...issued, context }, routes)
      if (routes) policies.noteRoutes(routes)
      signing = this.#book.take(call, policies.learnedHints(call))
    } else {
      policies.noteNoBooks()
      signing = policies.withHints(call, { ...issued, context })
    }
    return { issued, signing: signing && { ...signing, isFresh: true } }
  }
}
