// Decides whether a request that has failed a check is refused, or only reported.
import type { FastifyRequest } from 'fastify'
import { KEY_HEADER } from '../../core/extensions/headers.js'
import { describeCause } from '../../guard/refusal.js'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import type { Policy } from '../routes/policy.js'

export function isEnforced(request: FastifyRequest, policy: Policy): MaybePromise<boolean> {
  // A client sends a call with a key again, and only the checks keep that from running twice.
  return isKeyedCall(request, policy) || asksToEnforce(request, policy.enforce)
}

export function isKeyedCall({ headers }: FastifyRequest, { idempotent }: Policy): boolean {
  return idempotent && headers['x-ash-proof'] !== undefined && headers[KEY_HEADER] !== undefined
}

/** What the `enforce` option says of a request. */
export function asksToEnforce(
  request: FastifyRequest,
  enforce: Policy['enforce']
): MaybePromise<boolean> {
  if (typeof enforce === 'boolean') return enforce
  return attempt(
    () => andThen(enforce(request), answer => answer !== false),
    error => {
      request.log.error(
        { cause: describeCause(error) },
        'fastify-ash: the enforce function threw, so the request is refused.'
      )
      return true
    }
  )
}
