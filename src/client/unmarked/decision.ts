// What to make of an answer that has no sign of the server, as pure functions. The answer itself
// proves nothing, so the server is asked what has become of the try.
import type { ResumeAnswer } from '../../core/extensions/resume.js'
import type { Voided } from '../../core/wire.js'
import { isClientError, isGatewayStatus, isRedirect } from '../../lib/status.js'
import { holdsKey, isProvenUnused } from '../voiding.js'

export interface UnmarkedTry {
  status: number
  /** Whether the answer was a redirect whose headers cannot be seen. */
  isHidden: boolean
  hasKey: boolean
  /** Whether the call is a step, and was made in a flow that it could move. */
  movesFlow: boolean
  /** Whether an earlier try of the call may have run. */
  isInDoubt: boolean
}

/** What the server has said of the try. An older server leaves out what it cannot tell. */
export interface ServerAccount {
  voided?: Voided
  /** Its `flow` is `null` unless the try has left a link. */
  resumed?: ResumeAnswer
}

/**
 * - `own`: the try has succeeded, and the answer counts as the server's.
 * - `refused`: the call has not run, as the status says.
 * - `failed`: the call has run and failed, and its key is free.
 * - `repeat`: the server has the call, and a repeat gets its real answer.
 * - `unknown`: the answer must not pass for the end of the call.
 */
export type Finding = 'own' | 'refused' | 'failed' | 'repeat' | 'unknown'

/** Whether the answer could be taken for more than it proves. */
export function needsAsking({ status, hasKey, movesFlow, isInDoubt }: UnmarkedTry): boolean {
  if (!hasKey) return movesFlow && status < 400
  // These are repeated, or end as unknown, whoever has sent them.
  const isRefusal = status >= 400 || isRedirect(status)
  return !isGatewayStatus(status) && !(isInDoubt && isRefusal)
}

/** Whether neither this try nor any other copy of a call with a key has run. */
export function hasNeverRun({ voided, resumed }: ServerAccount): boolean {
  return isProvenUnused(voided) && resumed?.call === 'free'
}

export function decideFinding(tried: UnmarkedTry, account: ServerAccount): Finding {
  const { status, isHidden, hasKey } = tried
  const { voided, resumed } = account
  const isUnused = isProvenUnused(voided)

  // A server that cannot tell does not mark its answers either, and may have given this one.
  const hasSucceeded = resumed ? resumed.flow !== null || resumed.call === 'done' : status < 400
  if (hasSucceeded && !isUnused) return hasKey && !isHidden ? 'repeat' : 'own'
  if (!hasKey || isHidden) return 'unknown'

  if (holdsKey(resumed?.call)) return isUnused ? 'unknown' : 'repeat'
  if (resumed?.call !== 'free' || !isClientError(status)) return 'unknown'
  if (isUnused) return 'refused'
  return voided === 'used' ? 'failed' : 'unknown'
}
