// An app may fetch a server's token URL itself. These checks recognize such a request.

/** Whether a URL is the token route's, perhaps with more parameters. */
export function isTokenUrl(url: URL, tokenUrl: URL): boolean {
  if (url.pathname !== tokenUrl.pathname) return false
  return [...tokenUrl.searchParams].every(
    ([name, value]) => isTimingParameter(name) || url.searchParams.get(name) === value
  )
}

/**
 * Whether a URL adds only `startIn` or `lifeSpan` to the token route's. Any other parameter might
 * ask for a token with other rights, which must not be used for ordinary calls.
 */
export function asksOnlyForTiming(url: URL, tokenUrl: URL): boolean {
  return [...url.searchParams.keys()].every(
    name => isTimingParameter(name) || tokenUrl.searchParams.has(name)
  )
}

function isTimingParameter(name: string): boolean {
  return /^(?:startIn|lifeSpan)$/i.test(name)
}
