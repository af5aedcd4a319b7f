import { channel } from 'node:diagnostics_channel'
import type { FastifyRequest } from 'fastify'
import type { ProtocolError } from '../core/errors.js'

export type Protocol = 'ash' | 'hashback' | 'envelope'

/** Published on `fastify-ash:accepted` and `fastify-ash:bypassed`. It leaves out the request, whose headers hold proofs and tokens. */
export interface AcceptedEvent {
  protocol: Protocol
  method: string
  /** The route's pattern, such as `/users/:id`; `*` for a request that has no route. */
  route: string
}

/** Published on `fastify-ash:refused` and `fastify-ash:reported`. */
export interface RefusedEvent extends AcceptedEvent {
  code: string
  status: number
}

const accepted = channel('fastify-ash:accepted')
const bypassed = channel('fastify-ash:bypassed')
const failed = {
  refused: channel('fastify-ash:refused'),
  reported: channel('fastify-ash:reported')
}

export function describeRequest(protocol: Protocol, request: FastifyRequest): AcceptedEvent {
  return { protocol, method: request.method, route: request.routeOptions.url ?? '*' }
}

export function publishAccepted(protocol: Protocol, request: FastifyRequest): void {
  if (accepted.hasSubscribers) accepted.publish(describeRequest(protocol, request))
}

export function publishBypassed(event: AcceptedEvent): void {
  bypassed.publish(event)
}

export function publishFailed(
  name: keyof typeof failed,
  protocol: Protocol,
  request: FastifyRequest,
  error: ProtocolError
): void {
  if (failed[name].hasSubscribers) {
    failed[name].publish({
      ...describeRequest(protocol, request),
      code: error.code,
      status: error.httpStatus
    } satisfies RefusedEvent)
  }
}
