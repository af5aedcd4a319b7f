// React Native follows a redirect whatever it is told, and sends the proof to the new URL too.
import { unescapeBytes } from '../../lib/text.js'
import type { CallTarget } from '../call.js'
import { AshOutcomeError } from '../errors.js'
import type { IdempotentRetry } from '../idempotency/idempotent-retry.js'
import { hasSignOfServer } from './signs.js'

const FOLLOWED =
  'This fetch has followed a redirect, so the answer to the call is lost, and its handler may ' +
  'have run. Have the route answer without a redirect, or use a fetch that can leave one alone.'

/** Whether the response is another endpoint's, and would be taken for the call's own. */
export function hasFollowedRedirect({ path }: CallTarget, response: Response): boolean {
  const { headers, url } = response
  // React Native's Response does not have this field.
  const redirected = response.redirected as boolean | undefined
  const isRefusal = headers.has('x-ash-error') || headers.has('x-ash-report')
  if (redirected !== undefined) return redirected && isRefusal

  // Only the endpoint that a proof was made for accepts it.
  const isAccepted = hasSignOfServer(response) && !isRefusal
  // A phone's own HTTP library escapes more characters than a URL needs to.
  return Boolean(url) && !isAccepted && unescapeBytes(pathOf(url)) !== unescapeBytes(path)
}

export function endAfterRedirect(retry: IdempotentRetry): never {
  const { key } = retry
  if (key === undefined) throw new TypeError(FOLLOWED)
  retry.noteDoubt()
  throw new AshOutcomeError(key.value, undefined, { message: FOLLOWED })
}

function pathOf(url: string): string {
  return url.replace(/^[^/]*\/\/[^/]*/, '')
}
