import type { CallerSettings } from './settings.js'
import { requestToken, type BearerToken, type TokenRoute } from './token-request.js'

const MAX_TOKENS = 16

/** The bearer tokens for one origin. However many calls wait for a token, there is one exchange. */
export class TokenCache {
  /**
   * Where to ask for a token. A route that gives none is forgotten, so that the next call gets a
   * new challenge from the server.
   */
  route: TokenRoute | undefined
  private readonly settings: CallerSettings
  private tokens: BearerToken[] = []
  private pending: Promise<BearerToken> | undefined

  constructor(settings: CallerSettings) {
    this.settings = settings
  }

  add(token: BearerToken): void {
    const unexpired = this.tokens.filter(each => Date.now() < each.expiresAt)
    this.tokens = [token, ...unexpired].slice(0, MAX_TOKENS)
  }

  /**
   * A token to send, or `undefined` if none is cached and no route is known. `refused` is a token
   * that the server has just turned down.
   */
  async get(refused?: string): Promise<string | undefined> {
    this.tokens = this.tokens.filter(({ value }) => value !== refused)
    const fresh = this.findBefore('renewAt')
    if (fresh !== undefined || this.route === undefined) return fresh

    this.pending ??= this.renew(this.route)
    try {
      const token = await this.pending
      return token.value
    } catch (error) {
      // A renewal starts before the old token expires, so it may fail without harm.
      const unexpired = this.findBefore('expiresAt')
      if (unexpired !== undefined) return unexpired

      this.route = undefined
      throw error
    }
  }

  private async renew(route: TokenRoute): Promise<BearerToken> {
    try {
      const token = await requestToken(route, this.settings)
      // Calls are waiting for this token, so it counts as valid at once.
      this.add({ ...token, startsAt: 0 })
      return token
    } finally {
      this.pending = undefined
    }
  }

  /** The latest token that has started, and has not reached the given one of its times. */
  private findBefore(end: 'renewAt' | 'expiresAt'): string | undefined {
    const now = Date.now()
    return this.tokens.find(token => token.startsAt <= now && now < token[end])?.value
  }
}
