// What a response says about the outcome of a call that has an idempotency key.
import { KEY_HEADER } from '../../core/extensions/headers.js'
import { withHeaders } from '../../lib/response.js'
import { isRedirect } from '../../lib/status.js'
import { hasSignOfServer } from '../unmarked/signs.js'

/** Refusals of the request itself or of its link, which any earlier copy would have got as well. */
const REFUSALS_OF_EVERY_COPY = [400, 413, 415, 422, 474, 475, 484, 485]

/**
 * - `settled`: the server has said how the call ended.
 * - `unknown`: this try may have run.
 * - `turned-away`: this try has not run, and the response says nothing about any other.
 */
export type TryOutcome = 'settled' | 'unknown' | 'turned-away'

export function readTryOutcome(response: Response): TryOutcome {
  const { status, headers } = response
  const told = headers.get('x-ash-outcome')
  if (told) return told === 'unknown' ? 'unknown' : 'settled'

  // A hook or a proxy may fail after a success, and a server whose store has failed cannot tell of
  // a copy that got through.
  if (status >= 500) return 'unknown'
  if (headers.has('idempotent-replayed')) return 'settled'
  if (status >= 400 || isForeignRedirect(response)) return 'turned-away'

  const isAnsweredByHook = headers.get('x-ash-link') === 'unchanged' && !headers.has('x-ash-report')
  return isAnsweredByHook ? 'turned-away' : 'settled'
}

/** Whether a redirect shows no sign of our server, and so may lead to a proxy's sign-in page. */
export function isForeignRedirect(response: Response): boolean {
  // A browser gives a redirect the status 0, and hides its headers.
  const mayBeRedirect = response.status === 0 || isRedirect(response.status)
  return mayBeRedirect && !hasSignOfServer(response)
}

export function refusesEveryCopy({ status }: Response): boolean {
  return REFUSALS_OF_EVERY_COPY.includes(status)
}

/** Whether a step has succeeded in spite of a broken flow, where the server only reports that. */
export function isUnlinkedSuccess({ status, headers }: Response): boolean {
  const hasRun = headers.has('x-ash-report') || headers.has('idempotent-replayed')
  return status < 400 && hasRun && !headers.has('x-ash-outcome')
}

/** The same response, saying that the outcome is unknown, and with which key to ask again. */
export function markUnknown(response: Response, key: string): Response {
  return withHeaders(response, { 'x-ash-outcome': 'unknown', [KEY_HEADER]: key })
}
