import { MAX_BATCH, type Extras, type Hints } from '../../core/wire.js'
import { mergeHeaders, type CallTarget } from '../call.js'
import type { ClientConfig } from '../options.js'
import type { Verdict } from '../verdict.js'
import { BookCache } from './book-cache.js'
import { diagnoseContext } from './diagnose.js'
import { MarkedPaths } from './marked-paths.js'
import { PolicyCache } from './policy-cache.js'
import { PrefetchPool } from './prefetch-pool.js'
import { requestContexts } from './request-contexts.js'
import { voidingOf, type SigningContext, type TimedContext } from './signing-context.js'

/** In a fleet of two versions, only some servers can void a book's context. */
const MAX_VOID_REQUESTS = 3

/** All the contexts that are cached for one user, so that they can be dropped together. */
interface UserCache {
  /** The values of the headers that say who the user is. */
  user: string
  pool: PrefetchPool
  /** One for each credentials mode, since the mode decides whether the user's cookies are sent. */
  books: Partial<Record<RequestCredentials, BookCache>>
}

/** Gives a client its contexts: from those it prefetched, from its book, or from the server. */
export class ContextProvider {
  readonly #config: ClientConfig
  readonly #policies: PolicyCache
  readonly #markedPaths = new MarkedPaths()
  #userCache: UserCache | undefined

  constructor(config: ClientConfig) {
    this.#config = config
    this.#policies = new PolicyCache(config)
  }

  /** Gives a context for a call's first try. */
  async take(call: CallTarget): Promise<SigningContext> {
    if (namesOwnUser(call)) return this.requestSingle(call, {})

    const userCache = this.#currentUserCache()
    const prefetched = userCache.pool.take(call)
    if (prefetched) return { ...this.#policies.withHints(call, prefetched), userCache }

    const bookCache = this.#bookCacheFor(call, userCache)
    const fromBookCache = await bookCache.take(call)
    if (fromBookCache) return { ...fromBookCache, userCache }

    const single = await this.requestSingle(call, {})
    // The book could not tell this path's policy. Once that is known, it can serve the next call.
    if (bookCache.hasBook) this.#policies.notePolicy(call, single.hints)
    return single
  }

  /** Asks the server to void the context of a call's last try, and gives one for the next. */
  async replace(call: CallTarget, last: SigningContext): Promise<SigningContext> {
    const extras = { void: voidingOf(last) }
    const maxRequests = last.book ? MAX_VOID_REQUESTS : 1
    let next = await this.#requestFresh(call, extras)
    for (let requests = 1; !next.voided && requests < maxRequests; requests++) {
      next = await this.#requestFresh(call, extras)
    }
    return next
  }

  /** The policy of a call's route as far as it is known without asking, or `undefined`. */
  knownHints(call: CallTarget): Hints | undefined {
    return this.#policies.knownHints(call)
  }

  prefetchBook(target: CallTarget): Promise<void> {
    return this.#bookCacheFor(target, this.#currentUserCache()).prefetch(target)
  }

  async prefetchSingles(target: CallTarget, total: number): Promise<void> {
    const { pool } = this.#currentUserCache()
    for (let left = total; left > 0; left -= MAX_BATCH) {
      const count = Math.min(left, MAX_BATCH)
      const contexts = await requestContexts(this.#config, target, { extras: {}, count })
      pool.add(target, contexts as TimedContext[])
    }
  }

  /** Updates the caches from the verdict on a try, and says whether its context was at fault. */
  learnFrom(call: CallTarget, signing: SigningContext, verdict: Verdict): boolean {
    const { isStale, isRespelt, hasOldRoutes, isBookUnknown } = diagnoseContext(signing, verdict)

    // What spoilt this context, such as a restart or a deploy, has spoilt those cached with it.
    if (isStale || hasOldRoutes) this.dropCacheOf(signing)
    if (isBookUnknown) this.#policies.noteNoBooks()
    if (isRespelt) this.#policies.noteRespelt(call)
    if (verdict.correctedHints) this.#policies.notePolicy(call, verdict.correctedHints)

    return isStale || isRespelt
  }

  /** Drops the cache if a try's response may be a proxy's page in place of a refusal. */
  learnFromMark(call: CallTarget, signing: SigningContext, response: Response): void {
    this.#markedPaths.note(call, signing, response)
    if (this.#markedPaths.mayHideRefusal(call, signing, response)) this.dropCacheOf(signing)
  }

  /** Drops the cache that a context came from, unless that cache has been replaced already. */
  dropCacheOf({ userCache }: SigningContext): void {
    if (userCache === this.#userCache) this.#userCache = undefined
  }

  /** Sends `extras` in a request for a book if one is needed, and else for a single context. */
  async #requestFresh(call: CallTarget, extras: Extras): Promise<SigningContext> {
    if (namesOwnUser(call)) return this.requestSingle(call, extras)

    const userCache = this.#currentUserCache()
    const answer = await this.#bookCacheFor(call, userCache).fetchIfNeeded(call, extras)
    if (!answer) return this.requestSingle(call, extras)

    const signing = answer.signing ?? (await this.requestSingle(call, {}))
    return { ...signing, userCache, voided: answer.issued.context.voided }
  }

  /** Asks the server for a single context, and sends `extras` along. */
  async requestSingle(call: CallTarget, extras: Extras): Promise<SigningContext> {
    const [issued] = await requestContexts(this.#config, call, { extras, count: 1 })
    const signing = this.#policies.withHints(call, issued as TimedContext)
    const { voided, resumed } = issued.context
    return { ...signing, isFresh: true, voided, resumed }
  }

  /** The cache of the user whom the client's headers name now. A new user gets an empty one. */
  #currentUserCache(): UserCache {
    const { authorization, cookie } = mergeHeaders(this.#config.options.headers)
    const user = `${authorization}\n${cookie}`
    if (this.#userCache?.user !== user) {
      this.#userCache = { user, pool: new PrefetchPool(), books: {} }
    }
    return this.#userCache
  }

  #bookCacheFor({ init }: CallTarget, { books }: UserCache): BookCache {
    const mode = init.credentials ?? this.#config.options.credentials ?? 'same-origin'
    books[mode] ??= new BookCache(this.#config, this.#policies)
    return books[mode]
  }
}

/** Whether a call has credentials of its own, and so cannot use the client's cached contexts. */
function namesOwnUser({ headers }: CallTarget): boolean {
  return headers.has('authorization') || headers.has('cookie')
}
