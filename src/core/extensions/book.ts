// A book is one nonce and many numbered contexts, whose ids the client makes.
import { hmacSha256, sha256 } from '#hash'
import type { RouteTable } from './route-table.js'

/** A book, as the context route sends it. */
export interface AshBook {
  book_id: string
  nonce: string
  /** The contexts are numbered from 0 to one less than this. */
  size: number
  issued_at: number
  expires_at: number
  /** A tag of the subject, to whom idempotency keys belong. A guest has none. */
  owner?: string
  /** The route table, which is left out if the client has it already. */
  routes?: RouteTable
}

/** Pins a context of a book to one spelling of one target. */
export function targetFingerprint(method: string, target: string): string {
  return sha256(`${method} ${target}`).slice(0, 32)
}

export function bookContextId(bookId: string, number: number, fingerprint: string): string {
  return `${bookId}.${number}.${fingerprint}`
}

/**
 * Shows that whoever voids a context could have used it. No request's proof can equal this one, as
 * the message of a request starts with a timestamp.
 */
export function voidProof(secret: string): string {
  return hmacSha256(secret, 'void')
}
