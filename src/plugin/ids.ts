// The two ids that a handler builds on. In `request.ash` either may be missing, and a payment that
// goes to its provider with no key is not safe to repeat.
import type { FastifyRequest } from 'fastify'
import type { AshRouteConfig } from './types.js'

/** The part of a request that the ids are read from, whatever its type provider or server. */
type HandlerRequest = Pick<FastifyRequest, 'ash' | 'routeOptions'>

/**
 * Gives `request.ash.chain.id`, the id that every step of a flow shares. Call it in the handler.
 *
 * @throws {TypeError} If the route is not a step of a flow.
 * @throws {Error} With the status 400 and the code `ASH_NOT_VERIFIED`, if `request.ash` is `null`.
 * @example
 * fastify.post('/cart', { config: { ash: { chain: 'start' } } }, request =>
 *   saveCart(flowIdOf(request), request.body)
 * )
 */
export function flowIdOf(request: HandlerRequest): string {
  const flowId = request.ash?.chain?.id
  if (flowId !== undefined) return flowId

  if (!configOf(request).chain) throw new TypeError('flowIdOf: this route needs config.ash.chain.')
  throw notVerified()
}

/**
 * Gives `request.ash.attemptId`, the idempotency key for a payment provider. Call it in the
 * handler, before any side effect.
 *
 * @throws {TypeError} If the route is not idempotent.
 * @throws {Error} With the status 400 and the code `ASH_IDEMPOTENCY_KEY_MISSING`, if the request
 *   has no `Idempotency-Key`; or `ASH_NOT_VERIFIED`, if `request.ash` is `null`.
 * @example
 * fastify.post('/pay', { config: { ash: { idempotent: true } } }, request =>
 *   charge(request.body.amount, attemptIdOf(request))
 * )
 */
export function attemptIdOf(request: HandlerRequest): string {
  const attemptId = request.ash?.attemptId
  if (attemptId !== undefined) return attemptId

  if (!configOf(request).idempotent) {
    throw new TypeError('attemptIdOf: this route needs config.ash.idempotent.')
  }
  if (!request.ash) throw notVerified()
  throw badRequest(
    'ASH_IDEMPOTENCY_KEY_MISSING',
    'This route needs an Idempotency-Key header. Sign the request again with one.'
  )
}

/** Fastify builds `routeOptions` anew at each read, so it is read only to explain a missing id. */
function configOf(request: HandlerRequest): AshRouteConfig {
  const { ash } = request.routeOptions.config
  return typeof ash === 'object' ? ash : {}
}

function notVerified(): Error {
  return badRequest(
    'ASH_NOT_VERIFIED',
    'This route needs a verified request. Send it through a client that signs it.'
  )
}

function badRequest(code: string, message: string): Error {
  return Object.assign(new Error(message), { code, statusCode: 400 })
}
