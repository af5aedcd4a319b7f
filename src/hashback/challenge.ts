export interface Challenge {
  /** Where to get a bearer token, if the server names a place on its own origin. */
  tokenUrl: URL | undefined
  /** Whether the server takes a HashBack header on the request itself. */
  direct: boolean
}

// A scheme, or a parameter with a quoted or bare value (RFC 9110, 11.6.1).
const ITEM = /([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g

export function readChallenge (header: string, requested: URL): Challenge {
  const challenge: Challenge = { tokenUrl: undefined, direct: false }
  let scheme = ''
  for (const [, name, quoted, bare] of header.matchAll(ITEM)) {
    const value = (quoted as string | undefined)?.replace(/\\(.)/g, '$1') ?? bare
    if (value === undefined) {
      scheme = name.toLowerCase()
      challenge.direct ||= scheme === 'hashback'
    } else if (scheme === 'bearer' && name.toLowerCase() === 'hashback' && URL.canParse(value, requested)) {
      const url = new URL(value, requested)
      // A claim names the host that it goes to, so a foreign URL would have us sign in to a third party.
      if (url.origin === requested.origin) challenge.tokenUrl = url
    }
  }
  return challenge
}
