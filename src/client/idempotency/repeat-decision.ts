// Whether and when a call may go out again under its idempotency key, as pure functions.
// A key prevents a second run only on an idempotent route, for one user, and until it expires.

const FIRST_DELAY_MS = 100
const MAX_DELAY_MS = 4000
/** The time allowed for the trip to the context route that follows the last wait. */
const LAST_TRIP_MS = 500
/** How far the clocks of two servers may differ. */
const SERVER_SKEW_SECONDS = 60

export interface BackoffFacts {
  /** The time that the call has for all of its tries. */
  limitMs: number
  /** The time since the call was made, by this machine's clock. */
  elapsedMs: number
  /** The sum of the call's earlier waits. It still counts if the clock is set back. */
  waitedMs: number
  /** The last response's `Retry-After` header: a number of seconds, or a date. */
  retryAfter: string | null | undefined
  /** The time now, by the clock that the date in `Retry-After` is of. */
  nowMs: number
  /** A random number from 0 to 1, which keeps clients from coming back all at once. */
  jitter: number
}

/** How many milliseconds to wait before the next try, or `undefined` if there is no time for it. */
export function decideDelay(facts: BackoffFacts): number | undefined {
  const { limitMs, elapsedMs, waitedMs, retryAfter, nowMs, jitter } = facts
  const askedMs = readRetryAfter(retryAfter ?? '', nowMs) || 0
  // Each wait is about as long as all those before it.
  const backoffMs = Math.min(FIRST_DELAY_MS + waitedMs, MAX_DELAY_MS) * (0.5 + jitter / 2)
  const delayMs = Math.max(askedMs, backoffMs)

  const spentMs = Math.max(waitedMs, elapsedMs)
  return spentMs + delayMs > limitMs ? undefined : delayMs
}

/** Gives milliseconds, or `NaN`. An HTTP date is in GMT, though its oldest form does not say so. */
function readRetryAfter(value: string, nowMs: number): number {
  const isDate = /^[A-Z][a-z]{2,8},? /.test(value)
  if (!isDate) return Number(value) * 1000
  return Date.parse(value.endsWith('GMT') ? value : `${value} GMT`) - nowMs
}

/** The earlier tries of this call, when one of them may have run. */
export interface TriesInDoubt {
  /** The user who sent them. A guest is `undefined`. */
  owner: string | undefined
  /** The time since the first try with the key, by this machine's clock. */
  elapsedMs: number
  /** The same time, by the server's clock. */
  elapsedServerSeconds: number
}

export interface RepeatFacts {
  /** The time that the call has for all of its tries. */
  limitMs: number
  /** Whether the route of the coming try is idempotent. */
  isIdempotent: boolean
  /** The user whose context the coming try has. A guest is `undefined`. */
  owner: string | undefined
  /** Whether the coming try follows a link. */
  followsLink: boolean
  triesInDoubt: TriesInDoubt | undefined
  /** An earlier call of this client that ended in doubt under the same key. */
  callInDoubt: { owner: string | undefined } | undefined
}

/** `send`, or the reason why the key may no longer prevent a second run. */
export type RepeatDecision = 'send' | 'overdue' | 'user-changed' | 'route-changed'

export function decideRepeat(facts: RepeatFacts): RepeatDecision {
  const { limitMs, isIdempotent, owner, followsLink, triesInDoubt, callInDoubt } = facts

  if (triesInDoubt) {
    if (isOverdue(triesInDoubt, limitMs)) return 'overdue'
    if (owner !== triesInDoubt.owner) return 'user-changed'
  } else if (callInDoubt) {
    // A link is followed once, whoever sends it, so a guest may sign in and take the step again.
    if (!followsLink && owner !== callInDoubt.owner) return 'user-changed'
  } else {
    return 'send'
  }
  return isIdempotent ? 'send' : 'route-changed'
}

/** Both clocks count, as a machine can sleep for longer than a key lives and not show it. */
function isOverdue({ elapsedMs, elapsedServerSeconds }: TriesInDoubt, limitMs: number): boolean {
  const localMs = elapsedMs - LAST_TRIP_MS
  const serverMs = (elapsedServerSeconds - SERVER_SKEW_SECONDS) * 1000
  return Math.max(localMs, serverMs) > limitMs
}
