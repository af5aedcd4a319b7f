// Decides how a call or a step has ended, from what was seen of its handler and its answer.
import { isClientError } from '../../lib/status.js'
import type { Outcome } from './outcome.js'

/**
 * - `ordinary`: a run on a route that does not recover.
 * - `recoverable`: a first run on a route that does.
 * - `recovery`: a run that resolves a call whose outcome is unknown.
 */
export type RunKind = 'ordinary' | 'recoverable' | 'recovery'

export interface Observations {
  kind: RunKind
  /** The status of the answer as it leaves. */
  status: number
  /** Whether the first thing that was sent was a success; `undefined` if that is not known. */
  firstAnswerSucceeded: boolean | undefined
  /** The status of that first thing, before any error handler or hook had its say. */
  firstStatus: number
  /** Whether the handler has started, or a hook has passed the request on to another service. */
  hasWorkBegun: boolean
  /** Whether the app has set `x-ash-outcome: unknown`. */
  isDoubtDeclared: boolean
  /** Whether `handlerTimeout` has answered for a handler that had started. */
  hasTimedOut: boolean
  /** Whether a service behind a proxy route may have acted, in spite of an error. */
  mayServiceHaveActed: boolean
}

export function judgeOutcome(seen: Observations): Outcome {
  if (seen.isDoubtDeclared || seen.hasTimedOut) return 'doubt'

  // A hook has answered, as with a redirect to the sign-in page. That says nothing of a run before.
  if (!seen.hasWorkBegun) return seen.kind === 'recovery' ? 'doubt' : 'failure'

  // A serializer or a hook may fail after the handler's success, and an error handler may turn an
  // error into a 200. Either way the status does not tell what the handler did.
  const succeeded = seen.status < 400
  if (seen.firstAnswerSucceeded !== succeeded) return 'doubt'

  if (succeeded) return 'success'
  if (seen.mayServiceHaveActed) return 'doubt'
  if (seen.kind === 'ordinary') return 'failure'

  // A route that recovers may let any error pass, so only a 4xx that it has chosen is a failure.
  return isClientError(seen.firstStatus) && isClientError(seen.status) ? 'failure' : 'doubt'
}
