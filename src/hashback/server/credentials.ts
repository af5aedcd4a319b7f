import type { FastifyReply, FastifyRequest } from 'fastify'
import { beginRefusal, sendRefusal } from '../../guard/refusal.js'
import { HashbackError, toHashbackError } from '../errors.js'
import type { Settings } from './settings.js'

export type Scheme = 'hashback' | 'bearer'

export function readCredentials(
  request: FastifyRequest,
  accepted: Scheme[]
): { scheme: Scheme; value: string } {
  const [, name = '', value = ''] = /^(\S+) *(.*)$/.exec(request.headers.authorization ?? '') ?? []
  const scheme = accepted.find(each => each === name.toLowerCase())
  if (scheme === undefined) {
    const wanted = accepted.map(each => (each === 'bearer' ? 'Bearer' : 'HashBack')).join(' or ')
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

/** The token route's public URL. The Host header lends its port only when it names one of our own hosts. */
export function tokenUrl(request: FastifyRequest, { hosts, tokenRoute }: Settings): URL {
  const claimed = URL.canParse(`https://${request.host}`)
    ? new URL(`https://${request.host}`)
    : undefined
  return new URL(
    tokenRoute!.publicPath,
    `https://${claimed !== undefined && hosts.includes(claimed.hostname) ? claimed.host : hosts[0]}`
  )
}

export function refuse(
  settings: Settings,
  thrown: unknown,
  request: FastifyRequest,
  reply: FastifyReply
): void {
  const error = toHashbackError(thrown)
  beginRefusal('hashback', error, request, reply)
  if (error.code === 'HASHBACK_BUSY') reply.header('retry-after', 1)
  if (error.httpStatus === 401 || error.code === 'HASHBACK_VERSION_UNSUPPORTED') {
    const realm = `realm="${settings.hosts[0]}"`
    const bearer =
      settings.tokenRoute && `, Bearer ${realm}, hashback="${tokenUrl(request, settings).href}"`
    reply.header(
      'www-authenticate',
      `HashBack version="${settings.versions.join()}", ${realm}${bearer ?? ''}`
    )
  }
  sendRefusal(error, reply)
}
