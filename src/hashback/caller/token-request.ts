// Asks a server's token route for a bearer token, and reads its answer.
import { HashbackError } from '../errors.js'
import { TOKEN_TYPE } from '../token-type.js'
import type { HashbackVersion } from '../versions.js'
import { chooseVersion, readChallenge } from './challenge.js'
import type { CallerSettings } from './settings.js'

/** A bearer token. Its times are milliseconds on the caller's own clock. */
export interface BearerToken {
  value: string
  startsAt: number
  renewAt: number
  expiresAt: number
}

/** Where and how a server last said to ask for a token. */
export interface TokenRoute {
  url: URL
  version: HashbackVersion
}

const EXCHANGE_TIMEOUT_MS = 10_000
// A token is renewed after this share of its life.
const RENEW_AFTER = 0.8
// This life is assumed when a server does not say when its token expires. A 401 renews it sooner.
const ASSUMED_LIFE_MS = 300_000

const PRINTABLE_WORD = /^[!-~]+$/
const ERROR_CODE = /^HASHBACK_[A-Z_]{1,40}$/

/**
 * Exchanges a claim for a token. If the server now wants another version, this updates `route` and
 * asks once more.
 */
export async function requestToken(
  route: TokenRoute,
  settings: CallerSettings,
  isRetry = false
): Promise<BearerToken> {
  const { baseFetch, withClaim, fallbackVersion, lifeSpan } = settings
  const url = new URL(route.url)
  if (lifeSpan !== undefined) url.searchParams.set('lifeSpan', String(lifeSpan))

  const askedAt = Date.now()
  const response = await withClaim(url, route.version, authorization =>
    baseFetch(url.href, {
      headers: { authorization, accept: TOKEN_TYPE },
      redirect: 'manual',
      signal: AbortSignal.timeout(EXCHANGE_TIMEOUT_MS)
    })
  )
  const json: unknown = await response.json().catch(() => undefined)
  const { token, code } = readTokenAnswer(response.status, json, askedAt)
  if (token !== undefined) return token

  // The server's versions may have changed since its challenge, or differ between its instances.
  const { versions } = readChallenge(response, url)
  const mayWantOtherVersion = versions.length > 0 || code === 'HASHBACK_VERSION_UNSUPPORTED'
  const version = mayWantOtherVersion ? chooseVersion(versions, fallbackVersion) : route.version
  if (version !== route.version && !isRetry) {
    route.version = version
    return requestToken(route, settings, true)
  }

  const codeSuffix = code === undefined ? '' : `, ${code}`
  throw new HashbackError(
    'HASHBACK_EXCHANGE_FAILED',
    `The token route gave no token (status ${response.status}${codeSuffix}).`
  )
}

/** The token in a token route's answer, or else the answer's HashBack error code, if it has one. */
export function readTokenAnswer(
  status: number,
  json: unknown,
  askedAt: number
): { token?: BearerToken; code?: string } {
  const body = Object(json) as Record<string, unknown>

  const value = body.BearerToken
  const hasToken = typeof value === 'string' && PRINTABLE_WORD.test(value)
  if (status !== 200 || !hasToken) {
    return { code: ERROR_CODE.exec(String(body.code))?.[0] }
  }
  return { token: { value, ...toLocalTimes(body, askedAt) } }
}

/**
 * Moves a token's times to the caller's clock. Only the differences between the server's times are
 * used, so the two clocks need not agree.
 */
function toLocalTimes(
  { IssuedAt, NotBefore, ExpiresAt }: Record<string, unknown>,
  askedAt: number
): Omit<BearerToken, 'value'> {
  const issuedAt = typeof IssuedAt === 'number' ? IssuedAt : askedAt / 1000
  const delayMs = typeof NotBefore === 'number' ? 1000 * Math.max(0, NotBefore - issuedAt) : 0
  const lifeMs =
    typeof ExpiresAt === 'number' ? 1000 * (ExpiresAt - issuedAt) - delayMs : ASSUMED_LIFE_MS

  // The token was issued at some time between the request and the response. To be safe at both
  // ends, its start is counted from the response, and its end from the request.
  return {
    startsAt: Date.now() + delayMs,
    renewAt: askedAt + delayMs + lifeMs * RENEW_AFTER,
    expiresAt: askedAt + delayMs + lifeMs
  }
}
