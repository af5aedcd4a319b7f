import { channel } from 'node:diagnostics_channel'
import type { FastifyRequest } from 'fastify'
import type { ProtocolError } from '../core/errors.js'

/** The name of a protocol, which is also its key in a route's `config`. */
export type Protocol = 'ash' | 'hashback' | 'envelope'

/**
 * The message on the diagnostics channels `fastify-ash:accepted`, for a request that has passed,
 * and `fastify-ash:bypassed`, for one that was answered before its check was done. It leaves out
 * the request itself, whose headers hold proofs and tokens.
 *
 * @example
 * subscribe('fastify-ash:accepted', message => count((message as AcceptedEvent).route))
 */
export interface AcceptedEvent {
  /** The protocol that guards the route. */
  protocol: Protocol
  /** The request's HTTP method. */
  method: string
  /** The route's pattern, such as `/users/:id`, or `*` for a request that has no route. */
  route: string
}

/**
 * The message on the diagnostics channels `fastify-ash:refused`, for a request that was refused,
 * and `fastify-ash:reported`, for one that would have been if `enforce` were on.
 */
export interface RefusedEvent extends AcceptedEvent {
  /** The refusal's error code, such as `ASH_PROOF_INVALID`. */
  code: string
  /** The HTTP status that belongs to `code`. */
  status: number
}

const acceptedChannel = channel('fastify-ash:accepted')
const bypassedChannel = channel('fastify-ash:bypassed')
const failureChannels = {
  refused: channel('fastify-ash:refused'),
  reported: channel('fastify-ash:reported')
}

export function describeRequest(protocol: Protocol, request: FastifyRequest): AcceptedEvent {
  return { protocol, method: request.method, route: request.routeOptions.url ?? '*' }
}

export function publishAccepted(protocol: Protocol, request: FastifyRequest): void {
  if (acceptedChannel.hasSubscribers) acceptedChannel.publish(describeRequest(protocol, request))
}

export function publishBypassed(event: AcceptedEvent): void {
  bypassedChannel.publish(event)
}

export function publishFailed(
  name: keyof typeof failureChannels,
  protocol: Protocol,
  request: FastifyRequest,
  error: ProtocolError
): void {
  const failureChannel = failureChannels[name]
  if (!failureChannel.hasSubscribers) return

  const event: RefusedEvent = {
    ...describeRequest(protocol, request),
    code: error.code,
    status: error.httpStatus
  }
  failureChannel.publish(event)
}
