import { unlessAborted } from '../../lib/abort.js'
import { chooseVersion, readChallenge } from './challenge.js'
import { HashbackError } from '../errors.js'
import { TOKEN_TYPE } from '../token-type.js'
import {
  asksOnlyForTiming,
  isTokenUrl,
  readAnswer,
  TokenSource,
  type Token,
  type TokenRoute
} from './tokens.js'
import type { HashbackVersion } from '../versions.js'

export type Send = (url: string, init: RequestInit) => Promise<Response>
export type HashbackFetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>
/** Publishes a new claim's hash for as long as `use` runs, and hands it the Authorization value. */
export type WithClaim = (
  server: URL,
  version: HashbackVersion,
  use: (authorization: string) => Promise<Response>
) => Promise<Response>

export interface Preferences {
  /** The version for a server that lists none. */
  unlisted: HashbackVersion
  lifeSpan: number | undefined
}

const EXCHANGE_TIMEOUT_MS = 10_000

export function createCallerFetch(
  send: Send,
  withClaim: WithClaim,
  { unlisted, lifeSpan }: Preferences
): HashbackFetch {
  const sources = new Map<string, TokenSource>()

  async function obtain(route: TokenRoute, isRetry = false): Promise<Token> {
    const url = new URL(route.url)
    if (lifeSpan !== undefined) url.searchParams.set('lifeSpan', String(lifeSpan))
    const askedAt = Date.now()
    const response = await withClaim(url, route.version, authorization =>
      send(url.href, {
        headers: { authorization, accept: TOKEN_TYPE },
        redirect: 'manual',
        signal: AbortSignal.timeout(EXCHANGE_TIMEOUT_MS)
      })
    )
    const { token, code } = await readAnswer(response, askedAt)
    if (token !== undefined) return token

    // The server's versions may have changed since its challenge, or differ between its instances.
    const { versions } = readChallenge(response, url)
    const version =
      versions.length > 0 || code === 'HASHBACK_VERSION_UNSUPPORTED'
        ? chooseVersion(versions, unlisted)
        : route.version
    if (version !== route.version && !isRetry)
      return obtain(Object.assign(route, { version }), true)
    throw new HashbackError(
      'HASHBACK_EXCHANGE_FAILED',
      `The token route gave no token (status ${response.status}${code === undefined ? '' : `, ${code}`}).`
    )
  }

  return async (input, init) => {
    const request = new Request(input, init)
    const url = new URL(request.url)
    if (url.protocol !== 'https:') throw new TypeError('HashBack needs an https URL.')
    // Read once, as a challenge means sending it again.
    const body = request.body === null ? undefined : new Uint8Array(await request.arrayBuffer())
    const { method, signal } = request
    const attempt = (
      authorization?: string,
      redirect = request.redirect,
      defaults?: object
    ): Promise<Response> =>
      send(url.href, {
        ...init,
        method,
        signal,
        redirect,
        body,
        headers: {
          ...defaults,
          ...Object.fromEntries(request.headers),
          ...(authorization && { authorization })
        }
      })
    // An abort ends one caller's wait, and leaves the shared exchange running for the others.
    const tokenFrom = (source: TokenSource, refused?: string): Promise<string | undefined> =>
      unlessAborted(signal, () => source.get(refused))
    // A token cannot get a token, so such a request needs a claim of its own.
    const asksForToken = (tokenUrl?: URL): boolean =>
      method === 'GET' && tokenUrl !== undefined && isTokenUrl(url, tokenUrl)

    const known = sources.get(url.origin)
    const held =
      known === undefined || asksForToken(known.route?.url) ? undefined : await tokenFrom(known)
    const response = await attempt(held && `Bearer ${held}`)
    // After a redirect, the first handler has run, and the challenge is someone else's.
    if (response.status !== 401 || response.redirected) return response
    const { tokenUrl, direct, versions } = readChallenge(response, url)
    if (tokenUrl === undefined && !direct) return response

    await response.body?.cancel()
    const version = chooseVersion(versions, unlisted)
    if (tokenUrl === undefined)
      return withClaim(url, version, authorization => attempt(authorization, 'manual'))

    const source = sources.get(url.origin) ?? new TokenSource(obtain)
    sources.set(url.origin, source)
    source.route = { url: tokenUrl, version }
    if (!asksForToken(tokenUrl)) return attempt(`Bearer ${await tokenFrom(source, held)}`)

    const askedAt = Date.now()
    const answer = await withClaim(url, version, authorization =>
      attempt(authorization, 'manual', { accept: TOKEN_TYPE })
    )
    const { token } = await readAnswer(answer.clone(), askedAt)
    if (token !== undefined && asksOnlyForTiming(url, tokenUrl)) source.keep(token)
    return answer
  }
}
