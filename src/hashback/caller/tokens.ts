import type { HashbackVersion } from '../versions.js'

/** Its times are milliseconds on our own clock. */
export interface Token {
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

const RENEW_AFTER = 0.8
// For a server that does not say when its token expires. A 401 renews it sooner.
const ASSUMED_LIFE_SECONDS = 300
const MAX_HELD = 16

/** The token in a token route's answer, or else the answer's error code, if that is one of ours. */
export async function readAnswer(
  response: Response,
  askedAt: number
): Promise<{ token?: Token; code?: string }> {
  const { BearerToken, IssuedAt, NotBefore, ExpiresAt, code } = Object(
    await response.json().catch(() => undefined)
  ) as Record<string, unknown>
  if (response.status !== 200 || typeof BearerToken !== 'string' || !/^[!-~]+$/.test(BearerToken)) {
    return { code: /^HASHBACK_[A-Z_]{1,40}$/.exec(String(code))?.[0] }
  }
  // The spans are the server's own, so the two clocks need not agree.
  const issuedAt = typeof IssuedAt === 'number' ? IssuedAt : askedAt / 1000
  const wait = typeof NotBefore === 'number' ? 1000 * Math.max(0, NotBefore - issuedAt) : 0
  const life =
    typeof ExpiresAt === 'number'
      ? 1000 * (ExpiresAt - issuedAt) - wait
      : 1000 * ASSUMED_LIFE_SECONDS
  // It was issued between the question and the answer, so its start counts from the one and its end from the other.
  return {
    token: {
      value: BearerToken,
      startsAt: Date.now() + wait,
      renewAt: askedAt + wait + life * RENEW_AFTER,
      expiresAt: askedAt + wait + life
    }
  }
}

/** Whether a URL is the token route's, perhaps with more parameters. */
export function isTokenUrl(url: URL, tokenUrl: URL): boolean {
  return (
    url.pathname === tokenUrl.pathname &&
    [...tokenUrl.searchParams].every(
      ([name, value]) => isTiming(name) || url.searchParams.get(name) === value
    )
  )
}

/** Any other parameter might ask for a token with other rights, which must not stand in for ours. */
export function asksOnlyForTiming(url: URL, tokenUrl: URL): boolean {
  return [...url.searchParams.keys()].every(
    name => isTiming(name) || tokenUrl.searchParams.has(name)
  )
}

function isTiming(parameter: string): boolean {
  return /^(?:startIn|lifeSpan)$/i.test(parameter)
}

/** The bearer tokens for one origin. However many calls wait for one, there is one exchange. */
export class TokenSource {
  /** Forgotten when it gives no token, so that the next call asks the server again. */
  route: TokenRoute | undefined
  private readonly obtain: (route: TokenRoute) => Promise<Token>
  private tokens: Token[] = []
  private pending: Promise<Token> | undefined

  constructor(obtain: (route: TokenRoute) => Promise<Token>) {
    this.obtain = obtain
  }

  keep(token: Token): Token {
    this.tokens = [token, ...this.tokens.filter(each => Date.now() < each.expiresAt)].slice(
      0,
      MAX_HELD
    )
    return token
  }

  /** A token, unless none is held and no route is known. `refused` is one that the server has just turned down. */
  async get(refused?: string): Promise<string | undefined> {
    this.tokens = this.tokens.filter(({ value }) => value !== refused)
    const fresh = this.heldUntil('renewAt')
    if (fresh !== undefined || this.route === undefined) return fresh
    this.pending ??= this.obtain(this.route)
      .then(token => this.keep({ ...token, startsAt: 0 }))
      .finally(() => {
        this.pending = undefined
      })
    try {
      return (await this.pending).value
    } catch (error) {
      // An early renewal may fail without harm.
      const held = this.heldUntil('expiresAt')
      if (held !== undefined) return held
      this.route = undefined
      throw error
    }
  }

  private heldUntil(end: 'renewAt' | 'expiresAt'): string | undefined {
    const now = Date.now()
    return this.tokens.find(token => token.startsAt <= now && now < token[end])?.value
  }
}
