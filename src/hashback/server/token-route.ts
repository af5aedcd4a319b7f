import type { FastifyInstance, FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify'
import { publishAccepted } from '../../guard/events.js'
import { unicodeHref } from '../claim.js'
import { readCredentials, refuse, tokenUrl } from './credentials.js'
import { HashbackError } from '../errors.js'
import { exchange } from './exchange.js'
import type { Settings, TokenRouteOptions } from './settings.js'
import { findToken, mintToken } from './tokens.js'
import { TOKEN_TYPE } from '../token-type.js'

const DEFAULT_LIFE_SPAN = 3600

export function addTokenRoute(
  fastify: FastifyInstance,
  settings: Settings,
  limits: Required<TokenRouteOptions>
): void {
  // ASH's `global` must leave these open: a caller needs its token to get a context.
  const options = { exposeHeadRoute: false, config: { ash: false } } as RouteShorthandOptions
  const refusing =
    (handler: (request: FastifyRequest, reply: FastifyReply) => Promise<void>) =>
    (request: FastifyRequest, reply: FastifyReply): void => {
      handler(request, reply).catch(error => refuse(settings, error, request, reply))
    }

  fastify.get(
    limits.url,
    options,
    refusing(async (request, reply) => {
      // Only a new exchange makes a token, so a stolen one cannot be renewed for ever.
      const { value } = readCredentials(request, ['hashback'])
      const startIn = Math.min(secondsOf(request, 'startIn', 0) ?? 0, limits.maxStartInSeconds)
      const lifeSpan = Math.min(
        secondsOf(request, 'lifeSpan', 1) ?? DEFAULT_LIFE_SPAN,
        limits.maxLifeSpanSeconds
      )
      const { id, token, issuedAt, notBefore, expiresAt } = await mintToken(
        await exchange(value, settings),
        startIn,
        lifeSpan,
        settings
      )

      publishAccepted('hashback', request)
      const answer = {
        Id: id,
        BearerToken: token,
        IssuedAt: issuedAt,
        NotBefore: notBefore,
        ExpiresAt: expiresAt,
        DeleteUrl: `${unicodeHref(tokenUrl(request, settings))}?id=${id}`
      }
      // As bytes, or Fastify would add a charset to the media type.
      reply
        .header('cache-control', 'no-store')
        .type(TOKEN_TYPE)
        .send(Buffer.from(JSON.stringify(answer)))
    })
  )

  fastify.delete(
    limits.url,
    options,
    refusing(async (request, reply) => {
      const token = await findToken(readCredentials(request, ['bearer']).value, settings)
      if ((request.query as { id?: unknown }).id !== token.id) {
        throw new HashbackError(
          'HASHBACK_TOKEN_INVALID',
          'A token can be revoked only at its own DeleteUrl.'
        )
      }
      await token.revoke()
      publishAccepted('hashback', request)
      reply.code(204).send()
    })
  )
}

/** The specification's examples spell these names in two ways, so case is ignored. */
function secondsOf(request: FastifyRequest, name: string, min: number): number | undefined {
  const values = Object.entries(request.query as object)
    .filter(([key]) => key.toLowerCase() === name.toLowerCase())
    .map(([, value]) => String(value))
  if (values.length === 0) return undefined
  if (!/^\d+$/.test(values.join()) || Number(values[0]) < min) {
    throw new HashbackError(
      'HASHBACK_TOKEN_REQUEST_INVALID',
      `${name} must be given once, as a whole number of seconds, ${min} or more.`
    )
  }
  return Number(values[0])
}
