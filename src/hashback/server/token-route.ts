import type { FastifyInstance, FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify'
import { publishAccepted } from '../../guard/events.js'
import { unicodeHref } from '../encoding.js'
import { HashbackError } from '../errors.js'
import { TOKEN_TYPE } from '../token-type.js'
import { readCredentials } from './credentials.js'
import { verifyClaim } from './exchange.js'
import { publicUrl } from './public-url.js'
import { refuseHashback } from './refusal.js'
import type { HashbackSettings, TokenRouteSettings } from './settings.js'
import { findToken, issueToken } from './tokens.js'

const DEFAULT_LIFE_SPAN_SECONDS = 3600

export function addTokenRoute(
  fastify: FastifyInstance,
  settings: HashbackSettings,
  route: TokenRouteSettings
): void {
  // ASH's `global` option must leave these routes open: a caller needs its token to get a context.
  const options = { exposeHeadRoute: false, config: { ash: false } } as RouteShorthandOptions

  fastify.get(route.url, options, (request, reply) => {
    handleIssue(request, reply, settings, route).catch(error => {
      refuseHashback(settings, error, request, reply)
    })
  })

  fastify.delete(route.url, options, (request, reply) => {
    handleRevoke(request, reply, settings).catch(error => {
      refuseHashback(settings, error, request, reply)
    })
  })
}

async function handleIssue(
  request: FastifyRequest,
  reply: FastifyReply,
  settings: HashbackSettings,
  route: TokenRouteSettings
): Promise<void> {
  // Only a new claim gets a token, so that a stolen token cannot be renewed for ever.
  const { value } = readCredentials(request, ['hashback'])

  const askedStartIn = readSeconds(request, 'startIn', 0) ?? 0
  const askedLifeSpan = readSeconds(request, 'lifeSpan', 1) ?? DEFAULT_LIFE_SPAN_SECONDS
  const startIn = Math.min(askedStartIn, route.maxStartInSeconds)
  const lifeSpan = Math.min(askedLifeSpan, route.maxLifeSpanSeconds)

  const verified = await verifyClaim(value, settings)
  const issued = await issueToken(verified, startIn, lifeSpan, settings)
  publishAccepted('hashback', request)

  const tokenUrl = publicUrl(request, settings.hosts, route.publicPath)
  const answer = {
    Id: issued.id,
    BearerToken: issued.token,
    IssuedAt: issued.issuedAt,
    NotBefore: issued.notBefore,
    ExpiresAt: issued.expiresAt,
    DeleteUrl: `${unicodeHref(tokenUrl)}?id=${issued.id}`
  }
  // The answer is sent as bytes, or Fastify would add a charset to the media type.
  const body = Buffer.from(JSON.stringify(answer))
  reply.header('cache-control', 'no-store').type(TOKEN_TYPE).send(body)
}

async function handleRevoke(
  request: FastifyRequest,
  reply: FastifyReply,
  settings: HashbackSettings
): Promise<void> {
  const { value } = readCredentials(request, ['bearer'])
  const token = await findToken(value, settings)

  const { id } = request.query as { id?: unknown }
  if (id !== token.id) {
    throw new HashbackError(
      'HASHBACK_TOKEN_INVALID',
      'A token can be revoked only at its own DeleteUrl.'
    )
  }

  await token.revoke()
  publishAccepted('hashback', request)
  reply.code(204).send()
}

/**
 * Reads a query parameter that is a number of seconds. The specification's examples spell these
 * parameters in two ways, so case is ignored.
 */
function readSeconds(request: FastifyRequest, name: string, min: number): number | undefined {
  const values = Object.entries(request.query as object)
    .filter(([key]) => key.toLowerCase() === name.toLowerCase())
    .map(([, value]) => String(value))
  if (values.length === 0) return undefined

  const isOneNumber = values.length === 1 && /^\d+$/.test(values[0])
  const seconds = Number(values[0])
  if (!isOneNumber || seconds < min) {
    throw new HashbackError(
      'HASHBACK_TOKEN_REQUEST_INVALID',
      `${name} must be given once, as a whole number of seconds, ${min} or more.`
    )
  }
  return seconds
}
