// What a response says of a call that has a key.
import { KEY_HEADER } from '../core/extensions/headers.js'

/** Refusals of the request itself or of its link, which any earlier copy would have got as well. */
const REFUSED_AS_EVER = [400, 413, 415, 422, 474, 475, 484, 485]

/**
 * `settled` if the server has said how the call ended, and `unknown` if this try may have run.
 * A `silent` answer has turned this try away, and says nothing of any other.
 */
export function outcomeIn(response: Response): 'settled' | 'unknown' | 'silent' {
  const { status, headers } = response
  const told = headers.get('x-ash-outcome')
  if (told) return told === 'unknown' ? 'unknown' : 'settled'
  // A hook or a proxy may fail after a success, and a server whose store has failed cannot tell of
  // a copy that got through.
  if (status >= 500) return 'unknown'
  if (headers.has('idempotent-replayed')) return 'settled'
  if (status >= 400 || isRedirectOfAnother(response)) return 'silent'
  // A hook has answered in the handler's place.
  const isTurnedAway = headers.get('x-ash-link') === 'unchanged' && !headers.has('x-ash-report')
  return isTurnedAway ? 'silent' : 'settled'
}

/** Whether a redirect shows no sign of our server, and so may lead to a proxy's sign-in page. */
export function isRedirectOfAnother({ status, headers }: Response): boolean {
  // A browser gives a redirect the status 0, and hides its headers.
  const isRedirect = status === 0 || (status > 300 && status < 400 && status !== 304)
  const signs = ['x-ash-step', 'x-ash-link', 'x-ash-report', 'idempotent-replayed']
  return isRedirect && !signs.some(name => headers.has(name))
}

export function isRefusedAsEver({ status }: Response): boolean {
  return REFUSED_AS_EVER.includes(status)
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
  // No Response can be made with the status 0.
  if (status === 0) return Object.defineProperty(response, 'headers', { value: headers })
  return new Response(response.body, { status, statusText, headers })
}
