import type { FastifyRequest } from 'fastify'
import { AshError } from '../core/errors.js'
import { validateTimestamp } from '../core/timestamp.js'
import { BodyTap } from '../guard/body-tap.js'
import { andThen, SPENT, type MaybePromise } from '../store/contract.js'
import { checkContentType } from './body.js'
import { findLink } from './flow.js'
import { readHeaders } from './headers.js'
import { contextKey, readContext, type ContextRecord } from './records.js'
import type { GuardedRoute } from './routes.js'
import type { Settings } from './settings.js'
import { matchesPin, readSentTarget, type SentTarget } from './target.js'
import type { Visit } from './visit.js'

/** Every check that needs no body. It changes nothing in the store. */
export function admit (request: FastifyRequest, route: GuardedRoute, settings: Settings): MaybePromise<Visit> {
  const now = Date.now()
  const { policy } = route
  const headers = readHeaders(request.headers)
  const target = targetOf(request, route, settings)
  validateTimestamp(headers.timestamp, settings.maxAgeSeconds, settings.clockSkewSeconds, Math.floor(now / 1000))
  if (settings.strict) checkStrict(request)
  checkContentType(request, policy)

  const key = contextKey(headers.contextId)
  return andThen(settings.store.get(key), value => {
    if (value === undefined) throw new AshError('ASH_CTX_NOT_FOUND', 'The context is unknown: it was never issued here, or it expired long ago.')
    if (value === SPENT) throw alreadyUsed()
    const record = readContext(value)
    checkExpiry(record, now)
    if (!matchesPin(record, target, request, settings)) {
      throw new AshError('ASH_BINDING_MISMATCH', 'The context was issued for another method, path or query. Ask for the very URL ' +
        'that you send; if a proxy strips a path prefix, set proxyPrefix.')
    }
    if (headers.scopeHash !== '' && headers.scopeHash !== policy.scopeHash) {
      throw new AshError('ASH_SCOPE_MISMATCH', "x-ash-scope-hash is not the hash of this route's scope.")
    }
    return andThen(findLink(headers.chainHash, policy, settings), (link): Visit => ({
      route, headers, binding: target.binding, context: { key, value, record }, link, tap: new BodyTap(request.raw), underNull: undefined, step: undefined, verified: null
    }))
  })
}

export function alreadyUsed (): AshError {
  return new AshError('ASH_CTX_ALREADY_USED', 'The context has been used; each request needs its own.')
}

export function checkExpiry ({ expiresAtMs }: ContextRecord, now: number): void {
  if (now > expiresAtMs) throw new AshError('ASH_CTX_EXPIRED', 'The context has expired.')
}

function targetOf ({ method, originalUrl }: FastifyRequest, route: GuardedRoute, settings: Settings): SentTarget {
  if (route.lastTarget?.url !== originalUrl || route.lastTarget.method !== method) {
    route.lastTarget = readSentTarget(method, originalUrl, settings)
  }
  return route.lastTarget
}

function checkStrict (request: FastifyRequest): void {
  if (request.headers['x-ash-nonce'] !== undefined) {
    throw new AshError('ASH_MODE_VIOLATION', 'x-ash-nonce must not be sent: the nonce is the signing key.')
  }
  if (request.protocol !== 'https') {
    throw new AshError('ASH_MODE_VIOLATION', "The request came over plain HTTP. Behind a TLS proxy, set Fastify's trustProxy.")
  }
}
