import { voidProof } from '../../core/extensions/book.js'
import { flowSecretOf, type ResumeAnswer } from '../../core/extensions/resume.js'
import type { RouteTable } from '../../core/extensions/route-table.js'
import { deriveClientSecret } from '../../core/proof/digest.js'
import {
  GRACE_MS,
  type AshContext,
  type Hints,
  type Voided,
  type Voiding
} from '../../core/wire.js'

/** A context or a book, with the times of its request and its arrival by this machine's clock. */
export interface TimedContext<Issued = AshContext> {
  context: Issued
  askedAt: number
  receivedAt: number
  /** Whether it came with the server's mark, so that a call's answer should have one too. */
  isMarked?: boolean
}

/** What one try is signed with, and where that came from. */
export interface SigningContext extends TimedContext {
  hints: Hints
  /** The book that the context is from. It is unset for a single context. */
  book?: { routes: RouteTable | undefined }
  /** The `UserCache` that the context came through. Only its identity is used. */
  userCache?: object
  /** Whether this call asked for the context, and did not find it in a cache. */
  isFresh?: boolean
  /** What the server said of the call's earlier context. A server that cannot void says nothing. */
  voided?: Voided
  /** What the server said when asked to resume. A server that cannot resume says nothing. */
  resumed?: ResumeAnswer
}

type Expiring = TimedContext<{ issued_at: number; expires_at: number }>

/** The last twentieth of a lifetime is left for the trip to the server. */
const USABLE_SHARE = 0.95
/** A context counts as forgotten this long before the store is due to drop it. */
const FORGET_MARGIN_MS = 5000

/** The server's time. Only the time that has passed is read from this machine's clock. */
export function serverSeconds({ context, receivedAt }: Expiring): number {
  const ageMs = Math.max(0, Date.now() - receivedAt)
  return context.issued_at + Math.floor(ageMs / 1000)
}

/** The least number of milliseconds until the given share of a context's lifetime is over. */
export function remainingMs({ context, askedAt }: Expiring, share = 1): number {
  const lifetimeMs = (context.expires_at - context.issued_at) * 1000
  return askedAt + lifetimeMs * share - Date.now()
}

export function isUsable(timed: Expiring): boolean {
  return remainingMs(timed, USABLE_SHARE) > 0
}

/** Whether a context expired so long ago that the store may no longer know if it was used. */
export function mayBeForgotten(timed: Expiring): boolean {
  return remainingMs(timed) + GRACE_MS < FORGET_MARGIN_MS
}

/** What has the server void a try's context. */
export function voidingOf({ context }: TimedContext): Voiding {
  const { context_id, binding } = context
  return { context_id, binding, proof: voidProof(clientSecretOf(context)) }
}

/** The secret of the flow that a try opens, if it opens one. */
export function flowSecretFor({ context }: TimedContext): string {
  return flowSecretOf(clientSecretOf(context))
}

function clientSecretOf({ nonce, context_id, binding }: AshContext): string {
  return deriveClientSecret(nonce, context_id, binding)
}
