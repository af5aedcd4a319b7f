// Where `enforce` is off, a call with a key is still held to the checks that guard its key, since
// its client will send it again. The other checks are waived: the call runs once, and is reported.
import type { FastifyRequest } from 'fastify'
import { AshError, type AshErrorCode } from '../../core/errors.js'
import { KEY_HEADER } from '../../core/extensions/headers.js'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import type { Visit } from '../pipeline/state.js'
import { asksToEnforce, isKeyedCall } from './report.js'

/** The order of a flow, and `strict`. */
const WAIVABLE: readonly AshErrorCode[] = ['ASH_CHAIN_BROKEN', 'ASH_MODE_VIOLATION']

/** Runs a check that does not guard the key, unless the call has failed one already. */
export function unlessWaived(
  visit: Visit,
  check: (visit: Visit) => MaybePromise<void>
): MaybePromise<void> {
  const {
    request,
    route: { policy }
  } = visit
  if (policy.enforce === true || !isKeyedCall(request, policy)) return check(visit)
  if (visit.waived !== undefined) return

  return attempt(
    () => check(visit),
    error => {
      if (!(error instanceof AshError) || !WAIVABLE.includes(error.code)) throw error
      if (policy.chain === 'continue' && mayShareKey(request)) throw error
      return andThen(asksToEnforce(request, policy.enforce), isEnforced => {
        if (isEnforced) throw error
        visit.waived = error
      })
    }
  )
}

/**
 * An earlier client makes a step's key by hashing its link and its request. With no link, all who
 * send the same body get the same key, and one shopper would be given another's receipt.
 */
function mayShareKey({ headers }: FastifyRequest): boolean {
  const hasLink = String(headers['x-ash-chain-hash'] ?? '').trim() !== ''
  return !hasLink && /^[0-9a-f]{64}$/.test(String(headers[KEY_HEADER]))
}
