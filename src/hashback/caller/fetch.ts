import { unlessAborted } from '../../lib/abort.js'
import { discardResponse, peekJson } from '../../lib/response.js'
import { TOKEN_TYPE } from '../token-type.js'
import { chooseVersion, readChallenge } from './challenge.js'
import type { BaseFetch, CallerSettings } from './settings.js'
import { TokenCache } from './token-cache.js'
import { readTokenAnswer, type TokenRoute } from './token-request.js'
import { asksOnlyForTiming, isTokenUrl } from './token-url.js'

/**
 * A `fetch` for https URLs that answers a server's HashBack challenge, and then keeps and renews
 * the bearer token that it gets.
 *
 * @throws {TypeError} If the URL is not https.
 * @throws {HashbackError} `HASHBACK_EXCHANGE_FAILED` if the token route gives no token, or the
 *   server lists no version that this caller speaks.
 */
export type HashbackFetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>

/** A request whose body has been read, so that it can be sent again after a challenge. */
interface BufferedRequest {
  url: URL
  original: Request
  init: RequestInit | undefined
  body: Uint8Array<ArrayBuffer> | undefined
}

/** What differs between the attempts at one request. */
interface AttemptOptions {
  authorization?: string
  redirect?: RequestRedirect
  /** The request's own headers take precedence over these. */
  defaultHeaders?: Record<string, string>
}

export function createCallerFetch(settings: CallerSettings): HashbackFetch {
  const { baseFetch, withClaim, fallbackVersion } = settings
  const cacheByOrigin = new Map<string, TokenCache>()

  return async (input, init) => {
    const original = new Request(input, init)
    const url = new URL(original.url)
    if (url.protocol !== 'https:') throw new TypeError('HashBack needs an https URL.')
    const body = original.body === null ? undefined : new Uint8Array(await original.arrayBuffer())
    const request = { url, original, init, body }

    // The first attempt carries a token if this origin is known to give them.
    const known = cacheByOrigin.get(url.origin)
    const canUseToken = known !== undefined && !asksForToken(request, known.route)
    const firstToken = canUseToken ? await waitForToken(request, known) : undefined
    const authorization = firstToken === undefined ? undefined : `Bearer ${firstToken}`
    const response = await sendAttempt(baseFetch, request, { authorization })

    // After a redirect, the first handler has run, and the challenge is someone else's.
    if (response.status !== 401 || response.redirected) return response
    const { tokenUrl, takesClaim, versions } = readChallenge(response, url)
    if (tokenUrl === undefined && !takesClaim) return response
    discardResponse(response)

    // The second attempt carries a token if the server gives them, and otherwise a claim.
    const version = chooseVersion(versions, fallbackVersion)
    if (tokenUrl === undefined) {
      return withClaim(url, version, claim =>
        sendAttempt(baseFetch, request, { authorization: claim, redirect: 'manual' })
      )
    }

    const route = { url: tokenUrl, version }
    const cache = cacheByOrigin.get(url.origin) ?? new TokenCache(settings)
    cacheByOrigin.set(url.origin, cache)
    cache.route = route
    if (asksForToken(request, route)) return sendTokenRequest(request, route, cache, settings)

    const token = await waitForToken(request, cache, firstToken)
    return sendAttempt(baseFetch, request, { authorization: `Bearer ${token}` })
  }
}

function sendAttempt(
  baseFetch: BaseFetch,
  { url, original, init, body }: BufferedRequest,
  { authorization, redirect = original.redirect, defaultHeaders }: AttemptOptions
): Promise<Response> {
  const headers = { ...defaultHeaders, ...Object.fromEntries(original.headers) }
  if (authorization !== undefined) headers.authorization = authorization

  const { method, signal } = original
  return baseFetch(url.href, { ...init, method, signal, redirect, body, headers })
}

/** An abort ends this request's wait, and leaves the shared exchange running for the others. */
function waitForToken(
  request: BufferedRequest,
  cache: TokenCache,
  refused?: string
): Promise<string | undefined> {
  return unlessAborted(request.original.signal, () => cache.get(refused))
}

/** Whether the app itself is fetching the token route. */
function asksForToken({ url, original }: BufferedRequest, route: TokenRoute | undefined): boolean {
  return original.method === 'GET' && route !== undefined && isTokenUrl(url, route.url)
}

/**
 * Sends the app's own request for a token, and caches the token too. A token cannot get another
 * token, so the request carries a claim.
 */
async function sendTokenRequest(
  request: BufferedRequest,
  { url: tokenUrl, version }: TokenRoute,
  cache: TokenCache,
  { baseFetch, withClaim }: CallerSettings
): Promise<Response> {
  const askedAt = Date.now()
  const response = await withClaim(request.url, version, authorization =>
    sendAttempt(baseFetch, request, {
      authorization,
      redirect: 'manual',
      defaultHeaders: { accept: TOKEN_TYPE }
    })
  )

  const { json, unread } = await peekJson(response)
  const { token } = readTokenAnswer(response.status, json, askedAt)
  if (token !== undefined && asksOnlyForTiming(request.url, tokenUrl)) cache.add(token)
  return unread
}
