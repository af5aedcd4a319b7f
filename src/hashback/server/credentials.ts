import type { FastifyRequest } from 'fastify'
import { HashbackError } from '../errors.js'

export type Scheme = 'hashback' | 'bearer'

const SCHEME_NAMES: Record<Scheme, string> = { hashback: 'HashBack', bearer: 'Bearer' }
const AUTHORIZATION = /^(\S+) *(.*)$/

/** Reads the Authorization header, which must have an accepted scheme and come over HTTPS. */
export function readCredentials(
  request: FastifyRequest,
  accepted: Scheme[]
): { scheme: Scheme; value: string } {
  const header = request.headers.authorization ?? ''
  const [, name = '', value = ''] = AUTHORIZATION.exec(header) ?? []

  const scheme = accepted.find(each => each === name.toLowerCase())
  if (scheme === undefined) {
    const wanted = accepted.map(each => SCHEME_NAMES[each]).join(' or ')
    throw new HashbackError(
      'HASHBACK_CREDENTIALS_MISSING',
      `This route needs an Authorization header with the ${wanted} scheme.`
    )
  }
  if (request.protocol !== 'https') {
    throw new HashbackError(
      'HASHBACK_HTTPS_REQUIRED',
      "Credentials must come over HTTPS. Behind a TLS proxy, set Fastify's trustProxy."
    )
  }
  return { scheme, value }
}
