import type { FastifyReply, FastifyRequest } from 'fastify'
import { beginRefusal, sendRefusal } from '../../guard/refusal.js'
import { toHashbackError } from '../errors.js'
import { publicUrl } from './public-url.js'
import type { HashbackSettings } from './settings.js'

export function refuseHashback(
  settings: HashbackSettings,
  thrown: unknown,
  request: FastifyRequest,
  reply: FastifyReply
): void {
  const error = toHashbackError(thrown)
  beginRefusal('hashback', error, request, reply)

  if (error.code === 'HASHBACK_BUSY') reply.header('retry-after', 1)

  const needsChallenge = error.httpStatus === 401 || error.code === 'HASHBACK_VERSION_UNSUPPORTED'
  if (needsChallenge) reply.header('www-authenticate', formatChallenge(request, settings))

  sendRefusal(error, reply)
}

/** The WWW-Authenticate value: the versions that this server takes, and where it gives tokens. */
function formatChallenge(request: FastifyRequest, settings: HashbackSettings): string {
  const { hosts, versions, tokenRoute } = settings
  const realm = `realm="${hosts[0]}"`
  const hashbackChallenge = `HashBack version="${versions.join(',')}", ${realm}`
  if (tokenRoute === undefined) return hashbackChallenge

  const tokenUrl = publicUrl(request, hosts, tokenRoute.publicPath)
  return `${hashbackChallenge}, Bearer ${realm}, hashback="${tokenUrl.href}"`
}
