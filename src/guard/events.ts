import { channel } from 'node:diagnostics_channel'
import type { FastifyRequest } from 'fastify'
import type { ProtocolError } from '../core/errors.js'

export type Protocol = 'ash' | 'hashback' | 'envelope'

/** Published on `fastify-ash:accepted`. It leaves out the request, whose headers hold proofs and tokens. */
export interface AcceptedEvent {
  protocol: Protocol
  method: string
  /** The route's pattern, such as `/users/:id`. */
  route: string
}

/** Published on `fastify-ash:refused`. */
export interface RefusedEvent extends AcceptedEvent {
  code: string
  status: number
}

const accepted = channel('fastify-ash:accepted')
const refused = channel('fastify-ash:refused')

function describe (protocol: Protocol, request: FastifyRequest): AcceptedEvent {
  return { protocol, method: request.method, route: request.routeOptions.url! }
}

export function publishAccepted (protocol: Protocol, request: FastifyRequest): void {
  if (accepted.hasSubscribers) accepted.publish(describe(protocol, request))
}

export function publishRefused (protocol: Protocol, request: FastifyRequest, error: ProtocolError): void {
  if (refused.hasSubscribers) {
    refused.publish({ ...describe(protocol, request), code: error.code, status: error.httpStatus } satisfies RefusedEvent)
  }
}
