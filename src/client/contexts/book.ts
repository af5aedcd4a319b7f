import { normalizeBinding, splitTarget } from '../../core/binding.js'
import { bookContextId, targetFingerprint, type AshBook } from '../../core/extensions/book.js'
import { lookUp, type RouteTable } from '../../core/extensions/route-table.js'
import type { Hints } from '../../core/wire.js'
import type { CallTarget } from '../call.js'
import { isUsable, remainingMs, type SigningContext, type TimedContext } from './signing-context.js'

/** A book is renewed once this share of its contexts is used, or this share of its lifetime. */
const RENEW_AT_USED_SHARE = 0.9
const RENEW_AT_LIFETIME_SHARE = 0.75

/** Hands out a book's contexts, each number once. */
export class Book {
  /** The route table. It is unset only if a server leaves out a table that the client never had. */
  readonly routes: RouteTable | undefined
  readonly #timed: TimedContext<AshBook>
  #nextNumber = 0
  #isRenewalClaimed = false

  constructor(timed: TimedContext<AshBook>, routes: RouteTable | undefined) {
    this.#timed = timed
    this.routes = routes
  }

  get isUsable(): boolean {
    return this.#nextNumber < this.#timed.context.size && isUsable(this.#timed)
  }

  /** Gives `true` once, to the first caller who asks after the book has begun to run out. */
  claimRenewal(): boolean {
    if (this.#isRenewalClaimed) return false

    const isNearlyUsed = this.#nextNumber > this.#timed.context.size * RENEW_AT_USED_SHARE
    this.#isRenewalClaimed = isNearlyUsed || remainingMs(this.#timed, RENEW_AT_LIFETIME_SHARE) < 0
    return this.#isRenewalClaimed
  }

  /**
   * Gives the next context, or `undefined` if only the server can say what this target needs, or
   * what is wrong with it. `learnedHints` outranks the route table.
   */
  take(target: CallTarget, learnedHints: Hints | undefined): SigningContext | undefined {
    const { method, path, url } = target
    const { book_id, nonce, issued_at, expires_at, owner } = this.#timed.context
    try {
      const binding = normalizeBinding(method, ...splitTarget(path))
      const hints = learnedHints ?? (this.routes && lookUp(this.routes, method, url.pathname))
      if (!hints) return undefined

      const number = this.#nextNumber
      this.#nextNumber++
      const context_id = bookContextId(book_id, number, targetFingerprint(method, path))
      const context = { context_id, nonce, binding, issued_at, expires_at, owner }
      return { ...this.#timed, context, hints, book: this }
    } catch {
      // The target is malformed, and the context route will say how.
      return undefined
    }
  }
}
