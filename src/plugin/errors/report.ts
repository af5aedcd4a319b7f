// Where `enforce` is off, a failed check is reported, and the request goes on.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { AshError } from '../../core/errors.js'
import { KEY_HEADER } from '../../core/extensions/headers.js'
import { describeRequest, publishFailed } from '../../guard/events.js'
import { describeCause } from '../../guard/refusal.js'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import type { Policy } from '../routes/policy.js'
import { setHeader } from './advice.js'

const LOG_INTERVAL_MS = 10_000

export function isEnforced(request: FastifyRequest, policy: Policy): MaybePromise<boolean> {
  // The client will send a call with a key again, and only the checks keep that from running twice.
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

export class Reporter {
  /** By route and code. */
  private readonly lines = new Map<string, { loggedAt: number; count: number }>()

  report(error: AshError, request: FastifyRequest, reply: FastifyReply): void {
    publishFailed('reported', 'ash', request, error)
    setHeader(reply, 'x-ash-report', error.code)

    const { method, route } = describeRequest('ash', request)
    const key = `${method} ${route} ${error.code}`
    const line = this.lines.get(key) ?? { loggedAt: -Infinity, count: 0 }
    this.lines.set(key, line)
    line.count++
    if (Math.abs(Date.now() - line.loggedAt) < LOG_INTERVAL_MS) return
    request.log[error.httpStatus >= 500 ? 'error' : 'warn'](
      { code: error.code, method, route, count: line.count, cause: describeCause(error.cause) },
      `Reported, and let through: ${error.message}`
    )
    this.lines.set(key, { loggedAt: Date.now(), count: 0 })
  }
}
