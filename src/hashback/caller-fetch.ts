import { unlessAborted } from '../core/abort.js'
import { readChallenge } from './challenge.js'
import { HashbackError } from './errors.js'
import { TOKEN_TYPE } from './tokens.js'

export type Send = (url: string, init: RequestInit) => Promise<Response>
export type HashbackFetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>
/** Publishes a new claim's hash for as long as `use` runs, and hands it the Authorization value. */
export type WithClaim = (server: URL, use: (authorization: string) => Promise<Response>) => Promise<Response>

interface Token { value: string, renewAt: number, expiresAt: number }

const EXCHANGE_TIMEOUT_MS = 10_000
const RENEW_AFTER = 0.8
// For a server that does not say when its token expires. A 401 renews it sooner.
const ASSUMED_LIFE_SECONDS = 300

/** The bearer token for one origin. However many calls wait for it, there is one exchange. */
class TokenSource {
  private readonly obtain: () => Promise<Token>
  private token: Token | undefined
  private pending: Promise<Token> | undefined

  constructor (obtain: () => Promise<Token>) {
    this.obtain = obtain
  }

  /** `refused` is a token that the server has just turned down. */
  async get (refused?: string): Promise<string> {
    const held = this.token?.value === refused ? undefined : this.token
    if (held !== undefined && Date.now() < held.renewAt) return held.value
    this.pending ??= this.obtain().then(token => (this.token = token)).finally(() => { this.pending = undefined })
    try {
      return (await this.pending).value
    } catch (error) {
      // An early renewal may fail without harm.
      if (held !== undefined && Date.now() < held.expiresAt) return held.value
      throw error
    }
  }
}

export function createCallerFetch (send: Send, withClaim: WithClaim): HashbackFetch {
  const sources = new Map<string, TokenSource>()

  async function obtain (tokenUrl: URL): Promise<Token> {
    const askedAt = Date.now()
    const response = await withClaim(tokenUrl, authorization =>
      send(tokenUrl.href, { headers: { authorization, accept: TOKEN_TYPE }, redirect: 'manual', signal: AbortSignal.timeout(EXCHANGE_TIMEOUT_MS) }))
    const { BearerToken, IssuedAt, ExpiresAt, code } = Object(await response.json().catch(() => undefined)) as Record<string, unknown>
    if (response.status !== 200 || typeof BearerToken !== 'string' || !/^[!-~]+$/.test(BearerToken)) {
      const reason = /^HASHBACK_[A-Z_]{1,40}$/.test(String(code)) ? `, ${String(code)}` : ''
      throw new HashbackError('HASHBACK_EXCHANGE_FAILED', `The token route gave no token (status ${response.status}${reason}).`)
    }
    // The span is the server's own, so the two clocks need not agree.
    const life = 1000 * (typeof ExpiresAt === 'number' ? ExpiresAt - (typeof IssuedAt === 'number' ? IssuedAt : askedAt / 1000) : ASSUMED_LIFE_SECONDS)
    return { value: BearerToken, renewAt: askedAt + life * RENEW_AFTER, expiresAt: askedAt + life }
  }

  return async (input, init) => {
    const request = new Request(input, init)
    const url = new URL(request.url)
    if (url.protocol !== 'https:') throw new TypeError('HashBack needs an https URL.')
    // Read once, as a challenge means sending it again.
    const body = request.body === null ? undefined : new Uint8Array(await request.arrayBuffer())
    const { method, signal } = request
    const attempt = (authorization?: string, redirect = request.redirect): Promise<Response> =>
      send(url.href, { ...init, method, signal, redirect, body, headers: { ...Object.fromEntries(request.headers), ...(authorization && { authorization }) } })
    // An abort ends one caller's wait, and leaves the shared exchange running for the others.
    const tokenFor = (refused?: string): Promise<string> => unlessAborted(signal, () => sources.get(url.origin)!.get(refused))

    const token = sources.has(url.origin) ? await tokenFor() : undefined
    const response = await attempt(token && `Bearer ${token}`)
    // After a redirect, the first handler has run, and the challenge is someone else's.
    if (response.status !== 401 || response.redirected) return response
    const { tokenUrl, direct } = readChallenge(response.headers.get('www-authenticate') ?? '', url)
    if (tokenUrl === undefined && !direct) return response

    await response.body?.cancel()
    if (tokenUrl === undefined) return withClaim(url, authorization => attempt(authorization, 'manual'))
    if (!sources.has(url.origin)) sources.set(url.origin, new TokenSource(() => obtain(tokenUrl)))
    return attempt(`Bearer ${await tokenFor(token)}`)
  }
}
