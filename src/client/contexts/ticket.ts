import type { RouteTable } from '../../core/extensions/route-table.js'
import type { AshContext, Hints, Voided } from '../../core/wire.js'

/** A context or a book, and when it was asked for and came by this machine's clock. */
export interface Held<Issued = AshContext> {
  context: Issued
  askedAt: number
  receivedAt: number
}

/** What one try is signed with. */
export interface Ticket extends Held {
  hints: Hints
  /** The book that it is from. */
  book?: { routes: RouteTable }
  /** Stands for all that was kept together with it. */
  holdings?: object
  /** Whether it was asked for by this call, and not kept from before. */
  isFresh?: boolean
  /** What the server said of the call's earlier context. A server that cannot void says nothing. */
  voided?: Voided
}

type Timed = Held<{ issued_at: number; expires_at: number }>

/** The server's time. Only the time that has passed is read from this machine's clock. */
export function serverSeconds({ context, receivedAt }: Timed): number {
  return context.issued_at + Math.floor(Math.max(0, Date.now() - receivedAt) / 1000)
}

/** Milliseconds until some share of its lifetime is over, at the least. */
export function lifeLeft({ context, askedAt }: Timed, share = 1): number {
  return askedAt + (context.expires_at - context.issued_at) * 1000 * share - Date.now()
}

/** The last twentieth of a lifetime is left for the trip. */
export function isUsable(held: Timed): boolean {
  return lifeLeft(held, 0.95) > 0
}
