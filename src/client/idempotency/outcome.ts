// What a response says about the outcome of a call that has an idempotency key.
import { KEY_HEADER } from '../../core/extensions/headers.js'
import { isRedirect } from '../../lib/status.js'

/** Refusals of the request itself or of its link, which any earlier copy would have got as well. */
const REFUSALS_OF_EVERY_COPY = [400, 413, 415, 422, 474, 475, 484, 485]

/** A response with any of these headers has passed through the plugin. */
const PLUGIN_HEADERS = ['x-ash-step', 'x-ash-link', 'x-ash-report', 'idempotent-replayed']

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
export function isForeignRedirect({ status, headers }: Response): boolean {
  // A browser gives a redirect the status 0, and hides its headers.
  const mayBeRedirect = status === 0 || isRedirect(status)
  return mayBeRedirect && !PLUGIN_HEADERS.some(name => headers.has(name))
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
  const headers = new Headers(response.headers)
  headers.set('x-ash-outcome', 'unknown')
  headers.set(KEY_HEADER, key)

  const { status, statusText } = response
  // No Response can be made with the status 0, so a browser's opaque redirect is marked in place.
  if (status === 0) return Object.defineProperty(response, 'headers', { value: headers })
  return new Response(response.body, { status, statusText, headers })
}
