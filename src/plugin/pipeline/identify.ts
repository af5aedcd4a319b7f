// The first step: read a request's headers, and find its context.
import type { FastifyRequest } from 'fastify'
import { AshError } from '../../core/errors.js'
import { asksForPreflight } from '../../guard/bypass.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { checkContentType } from '../bodies/announced.js'
import type { SentTarget } from '../contexts/target.js'
import { checkOrWaive } from '../errors/waive.js'
import { readHeaders, type AshHeaders } from '../proofs/headers.js'
import type { Identified, RequestState, Stage } from './state.js'

export function identify(state: RequestState, from: Stage): MaybePromise<Stage> {
  const { request, route, services } = state
  if (isPreflight(request)) {
    // A CORS hook may still answer it, but a handler that also serves other methods must not run.
    return route.answersPreflight ? from : { name: 'preflight' }
  }

  const headers = readHeaders(request.headers)
  const target = services.targets.read(request, route)
  if (!services.settings.strict) return findContext(state, headers, target, undefined)

  const checked = checkOrWaive(request, route.policy, undefined, () => checkStrict(request))
  return andThen(checked, waived => findContext(state, headers, target, waived))
}

export function refusePreflight(): never {
  throw new AshError('ASH_PROOF_MISSING', 'No CORS hook answered this preflight.')
}

/**
 * The context is looked up before the timestamp is checked. A client signs again after "stale", and
 * must not do so if its context is "used".
 */
function findContext(
  { request, route, services }: RequestState,
  headers: AshHeaders,
  target: SentTarget,
  waived: AshError | undefined
): MaybePromise<Identified> {
  const isUpload = checkContentType(request, route.policy)
  // No upload is held in memory on the word of a cached book.
  const mustRead = isUpload
  return andThen(services.contexts.find(headers.contextId, mustRead), context => ({
    name: 'identified',
    headers,
    target,
    isUpload,
    context,
    waived
  }))
}

function isPreflight(request: FastifyRequest): boolean {
  if (!asksForPreflight(request)) return false
  const { 'transfer-encoding': encoding, 'content-length': length } = request.headers
  const hasBody = encoding !== undefined || Number(length) > 0
  return !hasBody
}

function checkStrict(request: FastifyRequest): void {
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
