// Whether `resume()` may send a kept call, as a pure function. It must never be a second run.
import type { CallStanding } from '../../core/extensions/resume.js'
import { holdsKey } from '../voiding.js'

export interface ResendFacts {
  /** What the server says of the call's key. A server that cannot resume says nothing. */
  standing: CallStanding | undefined
  isSameUser: boolean
  /** Whether the call's route is still idempotent. */
  isIdempotent: boolean
  hasSucceeded: boolean
  /** Whether the server has vouched that none of the call's tries has run, from any tab. */
  isProvenUnused: boolean
  /** Whether the call is the flow's last, and has all of the headers that it was made with. */
  mayRunFirst: boolean
  /** Whether the call is younger than `retrySeconds`, which a key is known to outlive. */
  isRecent: boolean
}

/**
 * - `send`: send it, as a repeat or as its first run.
 * - `forget`: the call is over, and has no answer to give.
 * - `leave`: it is not to be sent now, but another user or server may send it later.
 * - `unknown`: it may have run, and must not be sent.
 */
export type ResendDecision = 'send' | 'forget' | 'leave' | 'unknown'

export function decideResend(facts: ResendFacts): ResendDecision {
  const { standing, isIdempotent, hasSucceeded, isProvenUnused, mayRunFirst } = facts
  const isForeign = standing === undefined ? !facts.isSameUser : standing === 'foreign'
  if (isForeign) return 'leave'

  if (isProvenUnused) return mayRunFirst && isIdempotent ? 'send' : 'forget'
  if (standing === 'free') return 'forget'

  if (isIdempotent && (holdsKey(standing) || facts.isRecent)) return 'send'
  return hasSucceeded || standing === 'done' ? 'leave' : 'unknown'
}
