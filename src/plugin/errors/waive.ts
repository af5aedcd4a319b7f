// Where `enforce` is off, a call with a key is still held to the checks that guard its key, since
// its client will send it again. The other checks are waived: the call runs once, and is reported.
import type { FastifyRequest } from 'fastify'
import { AshError, type AshErrorCode } from '../../core/errors.js'
import { KEY_HEADER } from '../../core/extensions/headers.js'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import type { Policy } from '../routes/policy.js'
import { asksToEnforce, isKeyedCall } from './enforce.js'

/** The codes of the checks on a flow's order, and of the `strict` option. */
const WAIVABLE: readonly AshErrorCode[] = ['ASH_CHAIN_BROKEN', 'ASH_MODE_VIOLATION']

/**
 * Runs a check that does not guard the key. Gives `undefined` if the check passes, gives its
 * failure if that is waived, and throws it otherwise. After one waived failure, no further check is
 * run.
 */
export function checkOrWaive(
  request: FastifyRequest,
  policy: Policy,
  waivedBefore: AshError | undefined,
  check: () => unknown
): MaybePromise<AshError | undefined> {
  const run = (): MaybePromise<undefined> => andThen(check(), () => undefined)
  if (policy.enforce === true || !isKeyedCall(request, policy)) return run()
  if (waivedBefore !== undefined) return waivedBefore
  return attempt<AshError | undefined>(run, error => waiveOrThrow(error, request, policy))
}

function waiveOrThrow(
  error: unknown,
  request: FastifyRequest,
  policy: Policy
): MaybePromise<AshError> {
  if (!(error instanceof AshError) || !WAIVABLE.includes(error.code)) throw error
  if (policy.chain === 'continue' && mayShareKey(request)) throw error
  return andThen(asksToEnforce(request, policy.enforce), isEnforced => {
    if (isEnforced) throw error
    return error
  })
}

/**
 * An earlier client makes a step's key by hashing its link and its request. With no link, all who
 * send the same body get the same key, and one shopper would be given another's receipt.
 */
function mayShareKey({ headers }: FastifyRequest): boolean {
  const hasLink = String(headers['x-ash-chain-hash'] ?? '').trim() !== ''
  return !hasLink && /^[0-9a-f]{64}$/.test(String(headers[KEY_HEADER]))
}
