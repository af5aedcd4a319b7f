import { voidProof } from '../../core/extensions/book.js'
import { deriveClientSecret } from '../../core/proof/digest.js'
import { MAX_BATCH, type Extras, type Hints } from '../../core/wire.js'
import { mergeHeaders, type Target } from '../call.js'
import type { Setup } from '../options.js'
import type { Verdict } from '../verdict.js'
import { ask } from './ask.js'
import { Lessons } from './lessons.js'
import { Pool } from './pool.js'
import { Shelf } from './shelf.js'
import type { Held, Ticket } from './ticket.js'

/** In a fleet of two versions, only some servers can void a book's context. */
const MAX_VOID_ASKS = 3

/** All that is kept for one user, so that it can be dropped as one. */
interface Holdings {
  /** The headers that say who that is. */
  user: string
  pool: Pool
  /** By credentials mode, which decides whether the user's cookies are sent. */
  shelves: Partial<Record<RequestCredentials, Shelf>>
}

/** Where a client's contexts come from: those it has prefetched, its book, or the context route. */
export class Supply {
  private readonly setup: Setup
  private readonly lessons: Lessons
  private holdings: Holdings | undefined

  constructor(setup: Setup) {
    this.setup = setup
    this.lessons = new Lessons(setup)
  }

  /** A context for a call's first try, or for the one after `old`, which the server is asked to void. */
  async take(call: Target, old?: Ticket): Promise<Ticket> {
    if (old) return this.replace(call, old)
    const holdings = this.holdingsFor(call)
    if (!holdings) return this.askSingle(call, {})

    const pooled = holdings.pool.take(call)
    const shelf = this.shelfFor(call, holdings)
    const kept = pooled ? this.lessons.ticketOf(call, pooled) : await shelf.take(call)
    if (kept) return { ...kept, holdings }

    const single = await this.askSingle(call, {})
    // The book could not tell this path's policy. With that, it can serve the next call.
    if (shelf.book) this.lessons.notePolicy(call, single.hints)
    return single
  }

  /** The policy of a call's route as far as it is known without asking, or `undefined`. */
  knownHints(call: Target): Hints | undefined {
    return this.lessons.knownHints(call)
  }

  /** Gets a book ahead of the first call. */
  warm(target: Target): Promise<void> {
    return this.shelfFor(target, this.holdingsFor(target)!).warm(target)
  }

  /** Gets single contexts for one target. */
  async stock(target: Target, count: number): Promise<void> {
    const { pool } = this.holdingsFor(target)!
    for (let left = count; left > 0; left -= MAX_BATCH)
      pool.add(target, (await ask(this.setup, target, {}, Math.min(left, MAX_BATCH))) as Held[])
  }

  /** Takes in what the server made of a try, and says what would put it right, if anything would. */
  learn(
    call: Target,
    { hints, book, holdings, isFresh }: Ticket,
    { status, reason, lesson, routes, isReported }: Verdict
  ): 'policy' | 'context' | undefined {
    const isRespelt = book && status === 461 && (reason ? reason === 'target' : isFresh)
    // A 461 for a context that was kept from before means that the user has changed.
    const isStale =
      status === 450 ||
      status === 451 ||
      status === 482 ||
      (status === 461 && !isFresh && !isRespelt)
    const isOutdated = book && routes && routes !== book.routes.tag

    // Whatever spoilt this context, such as a restart or a deploy, has spoilt those that were kept with it.
    if (isStale || isOutdated) this.drop(holdings)
    if (book && isFresh && status === 450) this.lessons.noteNoBooks()
    if (isRespelt) this.lessons.noteRespelt(call)
    if (lesson) this.lessons.notePolicy(call, lesson)

    if (isReported || !status) return
    // Tries under a key count on it to exclude one another, so one that had no key must be void first.
    if (lesson) return lesson.idempotent && !hints.idempotent ? 'context' : 'policy'
    return isStale || isRespelt ? 'context' : undefined
  }

  /** Forgets what a ticket came from, unless that has been replaced already. */
  drop(holdings: Ticket['holdings']): void {
    if (holdings === this.holdings) this.holdings = undefined
  }

  private async replace(
    call: Target,
    { context: { context_id, nonce, binding }, book }: Ticket
  ): Promise<Ticket> {
    const extras = {
      void: {
        context_id,
        binding,
        proof: voidProof(deriveClientSecret(nonce, context_id, binding))
      }
    }
    let next = await this.askAnew(call, extras)
    for (let asks = 1; book && !next.voided && asks < MAX_VOID_ASKS; asks++)
      next = await this.askAnew(call, extras)
    return next
  }

  /** Sends `extras` in a request of the call's own: for a book if one is needed, and else for a single context. */
  private async askAnew(call: Target, extras: Extras): Promise<Ticket> {
    const holdings = this.holdingsFor(call)
    const delivery = holdings && (await this.shelfFor(call, holdings).refill(call, extras))
    if (!delivery) return this.askSingle(call, extras)
    return {
      ...(delivery.ticket ?? (await this.askSingle(call, {}))),
      holdings,
      voided: delivery.held.context.voided
    }
  }

  private async askSingle(call: Target, extras: Extras): Promise<Ticket> {
    const [held] = await ask(this.setup, call, extras)
    return {
      ...this.lessons.ticketOf(call, held as Held),
      isFresh: true,
      voided: held.context.voided
    }
  }

  /** `undefined` for a call that names a user of its own. */
  private holdingsFor({ headers }: Target): Holdings | undefined {
    if (headers.has('authorization') || headers.has('cookie')) return
    const { authorization, cookie } = mergeHeaders(this.setup.options.headers)
    const user = `${authorization}\n${cookie}`
    if (this.holdings?.user !== user) this.holdings = { user, pool: new Pool(), shelves: {} }
    return this.holdings
  }

  private shelfFor({ init }: Target, { shelves }: Holdings): Shelf {
    return (shelves[init.credentials ?? this.setup.options.credentials ?? 'same-origin'] ??=
      new Shelf(this.setup, this.lessons))
  }
}
