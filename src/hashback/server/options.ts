import type { StoreOption } from '../../guard/store-option.js'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import type { HashbackVersion } from '../versions.js'

/** The options of the `hashback` plugin. */
export interface HashbackOptions {
  /**
   * This server's own domain names, without ports and never `localhost`. A claim for any other host
   * is refused.
   */
  hosts: readonly string[]
  /**
   * Who may call: each caller's registered URL or URLs by name, or a function that names the owner
   * of a Verify URL and gives nothing for an unknown one. A registered URL is an https folder, or
   * an https URL that ends in one open parameter.
   *
   * @example { carol: 'https://carol.example/hashback/', dave: 'https://dave.example/check?id=' }
   */
  callers:
    | Record<string, string | readonly string[]>
    | ((url: URL) => MaybePromise<string | null | undefined>)
  /**
   * The drafts of HashBack that this server takes.
   *
   * @default ['BILLPG_DRAFT_4.2', 'BILLPG_DRAFT_4.1', 'BILLPG_DRAFT_4.0']
   */
  versions?: readonly HashbackVersion[]
  /** How this server fetches the hashes that callers publish. */
  verify?: VerifyOptions
  /**
   * Holds the tokens, and the markers of used claims. Several instances must share one store.
   *
   * @default 'memory'
   */
  store?: StoreOption
  /**
   * How many seconds a claim's `Now` may be from this server's clock, either way.
   *
   * @default 10
   */
  clockSkewSeconds?: number
  /**
   * The route that gives and revokes bearer tokens, or `false` for no such route.
   *
   * @default { url: '/hashback/token', maxStartInSeconds: 3600, maxLifeSpanSeconds: 3600 }
   */
  tokenRoute?: false | TokenRouteOptions
  /**
   * The path prefix that a proxy strips, which this server adds to the URLs that it hands out.
   * There is none by default.
   */
  proxyPrefix?: string
}

/** How the server fetches a published hash from a claim's Verify URL. */
export interface VerifyOptions {
  /**
   * Certificates in PEM to trust beside Node's bundled roots: a private CA's, or a caller's own.
   */
  ca?: string | Buffer | Array<string | Buffer>
  /**
   * Trusts `ca` alone, and no public authority. `ca` is then required.
   *
   * @default false
   */
  pin?: boolean
  /**
   * Also fetches from loopback, private and link-local addresses. Whoever can register a URL can
   * then make this server call those addresses.
   *
   * @default false
   */
  allowPrivateAddresses?: boolean
  /**
   * The time limit of the whole fetch, in milliseconds.
   *
   * @default 2000
   */
  timeoutMs?: number
  /**
   * The most fetches under way at once, for all callers together. Past it, a claim is refused with
   * `HASHBACK_BUSY`.
   *
   * @default 128
   */
  maxInFlight?: number
  /**
   * The most fetches under way at once for one caller. Past it, a claim is refused with
   * `HASHBACK_BUSY`.
   *
   * @default 32
   */
  maxInFlightPerCaller?: number
}

/** The options of the route that exchanges a claim for a bearer token. */
export interface TokenRouteOptions {
  /**
   * The route's path. `GET` gives a token, and `DELETE` revokes one.
   *
   * @default '/hashback/token'
   */
  url?: string
  /**
   * The longest delay before a token becomes valid. A greater `startIn` is cut to this.
   *
   * @default 3600
   */
  maxStartInSeconds?: number
  /**
   * The longest life of a token. A greater `lifeSpan` is cut to this. A request with no `lifeSpan`
   * counts as asking for an hour.
   *
   * @default 3600
   */
  maxLifeSpanSeconds?: number
}
