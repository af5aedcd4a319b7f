// What a call does after a try, as pure functions. `tries.ts` carries the decisions out.
import type { Hints, Voided } from '../core/wire.js'
import { isGatewayStatus } from '../lib/status.js'
import type { Verdict } from './verdict.js'
import { mayHaveRun } from './voiding.js'

/** How often a call replaces its context, and how often it corrects its policy. */
const MAX_RETRIES = 2

/** These are matched by code, because a 409 or a 452 may also be the handler's own answer. */
const OTHER_COPY_CODES: unknown[] = ['ASH_CALL_IN_PROGRESS', 'ASH_CTX_ALREADY_USED']
/** A server that cannot void gets a retry only after these refusals, as it always has. */
const RETRIED_WITHOUT_VOIDING = [450, 451, 482]

export interface CallProgress {
  /** Whether the last try was signed for an idempotent route, and so had a key. */
  isIdempotent: boolean
  /** Whether that route resolves a call in doubt when it is repeated. */
  recovers: boolean
  replacedContexts: number
  correctedPolicies: number
}

export interface TryAnswer {
  status: number
  /** The `x-ash-error` header. */
  errorCode: string | null
  /** The `x-ash-outcome` header. */
  outcome: string | null
  verdict: Pick<Verdict, 'failedStatus' | 'isReported' | 'correctedHints'>
  /** Whether the check failed because of the context, so that another one may pass. */
  isContextAtFault: boolean
  /** Whether the answer was not the server's, which has the call and can answer a repeat. */
  isWorthRepeating?: boolean
}

export type NextStep =
  /** Give the caller the last try's response or error. */
  | { action: 'finish' }
  /** Wait, and send the call again under the same key, if there is time. */
  | { action: 'repeat' }
  /** Have the server void the context and issue another. `decideAfterVoiding` says what follows. */
  | { action: 'replace-context'; refusalStatus: number }
  /** Sign again with the same context, by the policy that the refusal named. */
  | { action: 'correct-policy'; hints: Hints }

/** `answer` is `undefined` if the try got no response, or one whose body broke off. */
export function decideNextStep(progress: CallProgress, answer: TryAnswer | undefined): NextStep {
  const { isIdempotent, recovers, replacedContexts, correctedPolicies } = progress
  if (answer === undefined) return { action: isIdempotent ? 'repeat' : 'finish' }

  const { failedStatus, isReported, correctedHints } = answer.verdict
  // A request that was only reported has gone on to its handler.
  if (isReported) return { action: 'finish' }
  if (isIdempotent && leavesCallOpen(answer)) return { action: 'repeat' }
  if (recovers && isErrorInDoubt(answer)) return { action: 'repeat' }
  if (!failedStatus) return { action: 'finish' }

  // Tries under a key count on it to exclude one another, so a try that had none is voided first.
  const lackedKey = correctedHints?.idempotent && !isIdempotent
  const needsNewContext = correctedHints ? lackedKey : answer.isContextAtFault
  if (needsNewContext) {
    if (replacedContexts >= MAX_RETRIES) return { action: 'finish' }
    return { action: 'replace-context', refusalStatus: answer.status }
  }

  if (correctedHints && correctedPolicies < MAX_RETRIES) {
    return { action: 'correct-policy', hints: correctedHints }
  }
  return { action: 'finish' }
}

/** Whether a gateway has answered in the server's place, or another copy has got there first. */
function leavesCallOpen({ status, errorCode, isWorthRepeating = false }: TryAnswer): boolean {
  return isGatewayStatus(status) || isWorthRepeating || OTHER_COPY_CODES.includes(errorCode)
}

/**
 * An answer below 400 is for the caller even if it declares doubt, as when the shopper must confirm
 * a payment. So is ASH's own 4xx, which tells of a call that a repeat would run anew.
 */
function isErrorInDoubt({ status, errorCode, outcome }: TryAnswer): boolean {
  if (status >= 500) return outcome !== 'failed'
  return status >= 400 && outcome === 'unknown' && !errorCode
}

export interface VoidedTry {
  isIdempotent: boolean
  /** The HTTP status with which the try was refused. */
  refusalStatus: number
  /** What the server said of the try's context. A server that cannot void says nothing. */
  voided: Voided | undefined
  /** Whether the context is so old that the store may have forgotten that it was used. */
  mayBeForgotten: boolean
}

/**
 * - `send`: sign with the new context.
 * - `send-in-doubt`: do the same, though the refused try may have run. The key makes that safe.
 * - `report-used`: tell the caller that a copy of the request got through.
 * - `finish`: give the caller the refusal.
 */
export type StepAfterVoiding = 'send' | 'send-in-doubt' | 'report-used' | 'finish'

export function decideAfterVoiding(refused: VoidedTry): StepAfterVoiding {
  const { isIdempotent, refusalStatus, voided, mayBeForgotten } = refused

  if (mayHaveRun(voided, mayBeForgotten)) {
    if (isIdempotent) return 'send-in-doubt'
    return voided === 'used' ? 'report-used' : 'finish'
  }

  const areTriesExclusive = isIdempotent || Boolean(voided)
  return areTriesExclusive || RETRIED_WITHOUT_VOIDING.includes(refusalStatus) ? 'send' : 'finish'
}
