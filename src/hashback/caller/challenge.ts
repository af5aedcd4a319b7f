import { HashbackError } from '../errors.js'
import { oneOf, VERSIONS, type HashbackVersion } from '../versions.js'

export interface Challenge {
  /** Where to get a bearer token, if the server names a place on its own origin. */
  tokenUrl: URL | undefined
  /** Whether the server takes a HashBack header on the request itself. */
  takesClaim: boolean
  /** The versions that the server lists, known to us or not. */
  versions: string[]
}

/** One challenge of a WWW-Authenticate header. The scheme and the names are in lower case. */
interface SchemeChallenge {
  scheme: string
  parameters: Array<{ name: string; value: string }>
}

// Matches a scheme, or a parameter with a quoted or bare value (RFC 9110, 11.6.1).
const ITEM = /([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g

/** What a response's WWW-Authenticate header offers to a HashBack caller. */
export function readChallenge(response: Response, requested: URL): Challenge {
  const challenge: Challenge = { tokenUrl: undefined, takesClaim: false, versions: [] }
  const header = response.headers.get('www-authenticate') ?? ''

  for (const { scheme, parameters } of parseChallenges(header)) {
    if (scheme === 'hashback') challenge.takesClaim = true

    for (const { name, value } of parameters) {
      if (scheme === 'hashback' && name === 'version') {
        challenge.versions.push(...value.split(/[\s,]+/).filter(Boolean))
      }
      if (scheme === 'bearer' && name === 'hashback' && URL.canParse(value, requested)) {
        const url = new URL(value, requested)
        // A claim names the host that it goes to, so a URL on another origin would have this
        // caller sign in to a third party.
        if (url.origin === requested.origin) challenge.tokenUrl = url
      }
    }
  }
  return challenge
}

function parseChallenges(header: string): SchemeChallenge[] {
  const challenges: SchemeChallenge[] = []
  // Parameters that come before any scheme go to this first list, which nothing reads.
  let parameters: SchemeChallenge['parameters'] = []

  for (const match of header.matchAll(ITEM)) {
    const name = match[1].toLowerCase()
    const quoted = match.at(2)
    const bare = match.at(3)
    const value = quoted?.replace(/\\(.)/g, '$1') ?? bare

    if (value === undefined) {
      parameters = []
      challenges.push({ scheme: name, parameters })
    } else {
      parameters.push({ name, value })
    }
  }
  return challenges
}

/** The best version that both sides know, or `fallback` for a server that lists none. */
export function chooseVersion(listed: string[], fallback: HashbackVersion): HashbackVersion {
  const version = listed.length === 0 ? fallback : VERSIONS.find(each => listed.includes(each))
  if (version === undefined) {
    throw new HashbackError(
      'HASHBACK_EXCHANGE_FAILED',
      'The server lists no HashBack version that this caller speaks; ' +
        `it must take ${oneOf(VERSIONS)}.`
    )
  }
  return version
}
