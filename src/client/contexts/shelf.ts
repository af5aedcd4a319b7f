import type { Extras } from '../../core/wire.js'
import type { Target } from '../call.js'
import type { Setup } from '../options.js'
import { ask, type Issued } from './ask.js'
import { Book } from './book.js'
import type { Lessons } from './lessons.js'
import { SharedFetch } from './shared-fetch.js'
import { isUsable, type Held, type Ticket } from './ticket.js'

/** The answer to a request for a book, and the context in it for the call that asked, if it has one. */
interface Delivery {
  held: Held<Issued>
  ticket: Ticket | undefined
}

/** One user's book. Calls get the next one as they use this up; there is no timer. */
export class Shelf {
  book: Book | undefined
  private readonly setup: Setup
  private readonly lessons: Lessons
  private fetching: SharedFetch<Delivery> | undefined

  constructor(setup: Setup, lessons: Lessons) {
    this.setup = setup
    this.lessons = lessons
  }

  /** A context for a call, or `undefined` if the call must ask for a single one. */
  async take(call: Target): Promise<Ticket | undefined> {
    const { signal } = call.init
    while (this.lessons.suitsBook(call)) {
      const { book, fetching } = this
      if (book?.isUsable) {
        if (!fetching?.isLive && book.isRunningOut()) this.fetch(call, {})
        return book.take(call, this.lessons.policyFor(call))
      }
      if (!fetching?.isLive) return (await this.fetch(call, {}).join(signal)).ticket

      // Another call's request may fail for a reason of its own, or bring a book that is too old already.
      const delivery = await fetching.join(signal).catch(() => signal?.throwIfAborted())
      if (!delivery || !isUsable(delivery.held)) return
    }
  }

  /** Asks for a book along with `extras`, unless there is no need of one. */
  async refill(call: Target, extras: Extras): Promise<Delivery | undefined> {
    if (this.lessons.suitsBook(call) && !this.book?.isUsable && !this.fetching?.isLive)
      return this.fetch(call, extras).join(call.init.signal)
  }

  async warm(target: Target): Promise<void> {
    await (this.fetching?.isLive ? this.fetching.join(null) : this.refill(target, {}))
  }

  /** The asking call gets its context before any other can. A server without books sends just that one. */
  private fetch(call: Target, extras: Extras): SharedFetch<Delivery> {
    const { setup, lessons } = this
    const known = lessons.routes
    return (this.fetching = new SharedFetch(async signal => {
      const [held] = await ask(
        setup,
        { ...call, init: { ...call.init, signal } },
        { ...extras, book: true, routes: known?.tag }
      )
      const { context } = held
      let ticket: Ticket | undefined
      if ('book_id' in context) {
        this.book = new Book({ ...held, context }, context.routes ?? known!)
        lessons.noteRoutes(this.book.routes)
        ticket = this.book.take(call, lessons.policyFor(call))
      } else {
        lessons.noteNoBooks()
        ticket = lessons.ticketOf(call, { ...held, context })
      }
      return { held, ticket: ticket && { ...ticket, isFresh: true } }
    }))
  }
}
