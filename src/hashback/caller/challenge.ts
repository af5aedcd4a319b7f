import { HashbackError } from '../errors.js'
import { oneOf, VERSIONS, type HashbackVersion } from '../versions.js'

export interface Challenge {
  /** Where to get a bearer token, if the server names a place on its own origin. */
  tokenUrl: URL | undefined
  /** Whether the server takes a HashBack header on the request itself. */
  direct: boolean
  /** The versions that the server lists, known to us or not. */
  versions: string[]
}

// A scheme, or a parameter with a quoted or bare value (RFC 9110, 11.6.1).
const ITEM = /([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g

export function readChallenge(response: Response, requested: URL): Challenge {
  const challenge: Challenge = { tokenUrl: undefined, direct: false, versions: [] }
  let scheme = ''
  for (const [, name, quoted, bare] of (response.headers.get('www-authenticate') ?? '').matchAll(
    ITEM
  )) {
    const value = (quoted as string | undefined)?.replace(/\\(.)/g, '$1') ?? bare
    if (value === undefined) {
      scheme = name.toLowerCase()
      challenge.direct ||= scheme === 'hashback'
    } else if (scheme === 'hashback' && name.toLowerCase() === 'version') {
      challenge.versions.push(...value.split(/[\s,]+/).filter(Boolean))
    } else if (
      scheme === 'bearer' &&
      name.toLowerCase() === 'hashback' &&
      URL.canParse(value, requested)
    ) {
      const url = new URL(value, requested)
      // A claim names the host that it goes to, so a foreign URL would have us sign in to a third party.
      if (url.origin === requested.origin) challenge.tokenUrl = url
    }
  }
  return challenge
}

/** The best version that both sides know, or `unlisted` for a server that lists none. */
export function chooseVersion(listed: string[], unlisted: HashbackVersion): HashbackVersion {
  const version = listed.length === 0 ? unlisted : VERSIONS.find(each => listed.includes(each))
  if (version === undefined) {
    throw new HashbackError(
      'HASHBACK_EXCHANGE_FAILED',
      `The server lists no HashBack version that this caller speaks; it must take ${oneOf(VERSIONS)}.`
    )
  }
  return version
}
