import { normalizeBinding } from '../../core/binding.js'
import { bookContextId, targetFingerprint, type AshBook } from '../../core/extensions/book.js'
import { lookUp, type RouteTable } from '../../core/extensions/route-table.js'
import type { Hints } from '../../core/wire.js'
import type { Target } from '../call.js'
import { isUsable, lifeLeft, type Held, type Ticket } from './ticket.js'

/** Hands out a book's contexts, each number once. */
export class Book {
  readonly routes: RouteTable
  private readonly held: Held<AshBook>
  private next = 0
  private hasWarned = false

  constructor(held: Held<AshBook>, routes: RouteTable) {
    this.held = held
    this.routes = routes
  }

  get isUsable(): boolean {
    return this.next < this.held.context.size && isUsable(this.held)
  }

  /** Says once that it is time to get the next book. */
  isRunningOut(): boolean {
    return (
      !this.hasWarned &&
      (this.hasWarned = this.next > this.held.context.size * 0.9 || lifeLeft(this.held, 0.75) < 0)
    )
  }

  /** The next context, unless only the server can say what this target needs, or what is wrong with it. */
  take({ method, path, url }: Target, lesson: Hints | undefined): Ticket | undefined {
    const { book_id: id, nonce, issued_at, expires_at, owner } = this.held.context
    try {
      const binding = normalizeBinding(method, url.pathname, url.search)
      const hints = lesson ?? lookUp(this.routes, method, url.pathname)
      if (hints === null) return undefined
      const context = {
        context_id: bookContextId(id, this.next++, targetFingerprint(method, path)),
        nonce,
        binding,
        issued_at,
        expires_at,
        owner
      }
      return { ...this.held, context, hints, book: this }
    } catch {
      return undefined
    }
  }
}
