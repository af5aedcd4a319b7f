import type { FastifyRequest } from 'fastify'
import { AshError } from '../../core/errors.js'
import { validateTimestamp } from '../../core/timestamp.js'
import { BodyTap } from '../../guard/body-tap.js'
import { asksForPreflight } from '../../guard/bypass.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { checkContentType } from '../bodies/announced.js'
import { checkExpiry, notFound, type Context } from '../contexts/context.js'
import { readSentTarget, type SentTarget } from '../contexts/target.js'
import { admitLink } from '../flows/links.js'
import { noteKey } from '../idempotency/key.js'
import { ReasonedError } from '../errors/codes.js'
import { unlessWaived } from '../errors/waive.js'
import { digestSignedHeaders, readHeaders } from './headers.js'
import { verifyBytes, verifyUpload } from './verify.js'
import type { Visit } from './state.js'

/** Every check that needs no body. It changes nothing in the store. */
export function admit(visit: Visit): MaybePromise<void> {
  const { request, route, settings } = visit
  if (isPreflight(request)) {
    // A CORS hook may still answer it, but a handler that also serves other methods must not run.
    if (!route.answersPreflight) visit.stage = 'preflight'
    return
  }
  visit.headers = readHeaders(request.headers)
  const target = targetOf(visit)
  if (!settings.strict) return admitTarget(visit, target)
  return andThen(unlessWaived(visit, checkStrict), () => admitTarget(visit, target))
}

function admitTarget(visit: Visit, target: SentTarget): MaybePromise<void> {
  const { request, route } = visit
  visit.isUpload = checkContentType(request, route.policy)

  // The context comes before the timestamp: a client signs again after "stale", and must not if it is "used".
  return andThen(visit.contexts.find(visit.headers.contextId, visit.isUpload), context => {
    checkContext(visit, context, target)
    visit.headersHash = digestSignedHeaders(request, route.policy.hints, visit.isUpload)
    if (route.policy.idempotent) noteKey(visit, target)
    return andThen(unlessWaived(visit, admitLink), () => {
      if (visit.isUpload) return verifyUpload(visit)
      visit.tap = new BodyTap(request.raw)
      visit.stage = 'admitted'
      if (route.policy.bytes) return verifyBytes(visit)
    })
  })
}

export function refusePreflight(): never {
  throw new AshError('ASH_PROOF_MISSING', 'No CORS hook answered this preflight.')
}

function checkContext(visit: Visit, context: Context | undefined, target: SentTarget): void {
  const { headers, settings } = visit
  const now = Date.now()
  visit.context = context
  validateTimestamp(
    headers.timestamp,
    settings.maxAgeSeconds,
    settings.clockSkewSeconds,
    Math.floor(now / 1000)
  )
  if (context === undefined) throw notFound()
  checkExpiry(context, now)

  const binding = context.bindingFor(target, visit.request)
  if (binding === undefined) {
    throw new ReasonedError(
      'ASH_BINDING_MISMATCH',
      'target',
      'The context was issued for another method, path or query. Ask for the very URL ' +
        'that you send; if a proxy strips a path prefix, set proxyPrefix.'
    )
  }
  visit.binding = binding
  if (headers.scopeHash !== '' && headers.scopeHash !== visit.route.policy.scopeHash) {
    throw new AshError(
      'ASH_SCOPE_MISMATCH',
      "x-ash-scope-hash is not the hash of this route's scope."
    )
  }
}

function isPreflight(request: FastifyRequest): boolean {
  return (
    asksForPreflight(request) &&
    request.headers['transfer-encoding'] === undefined &&
    !(Number(request.headers['content-length']) > 0)
  )
}

function targetOf({ request: { method, originalUrl }, route, settings }: Visit): SentTarget {
  if (route.lastTarget?.url !== originalUrl || route.lastTarget.method !== method) {
    route.lastTarget = readSentTarget(method, originalUrl, settings)
  }
  return route.lastTarget
}

function checkStrict({ request }: Visit): void {
  if (request.headers['x-ash-nonce'] !== undefined) {
    throw new AshError(
      'ASH_MODE_VIOLATION',
      'x-ash-nonce must not be sent: the nonce is the signing key.'
    )
  }
  if (request.protocol !== 'https') {
    throw new AshError(
      'ASH_MODE_VIOLATION',
      "The request came over plain HTTP. Behind a TLS proxy, set Fastify's trustProxy."
    )
  }
}
