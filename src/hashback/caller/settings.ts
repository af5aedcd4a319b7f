import type { HashbackVersion } from '../versions.js'

/** The part of `fetch` that the caller uses. */
export type BaseFetch = (url: string, init: RequestInit) => Promise<Response>

/** Publishes a new claim's hash while `use` runs, and hands `use` the Authorization value. */
export type WithClaim = (
  server: URL,
  version: HashbackVersion,
  use: (authorization: string) => Promise<Response>
) => Promise<Response>

/** What the caller needs to send requests and to answer challenges. */
export interface CallerSettings {
  baseFetch: BaseFetch
  withClaim: WithClaim
  /** The version to speak to a server that lists none. */
  fallbackVersion: HashbackVersion
  /** The seconds that each token should last, or `undefined` to leave that to the server. */
  lifeSpan: number | undefined
}
