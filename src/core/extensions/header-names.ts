const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/

const UNSIGNABLE: Array<[names: RegExp, reason: string]> = [
  [/^x-ash-/, 'the x-ash-* headers carry the proof itself'],
  [
    // The Fetch standard's forbidden names, and those that browsers set or drop without a page's say.
    /^(?:accept-charset|accept-encoding|access-control-request-.*|cache-control|cookie2?|date|dnt|host|origin|pragma|priority|referer|sec-.*|set-cookie|user-agent)$/,
    'a browser controls it, so a client cannot know what will be sent'
  ],
  [
    /^(?:connection|content-length|expect|forwarded|http2-settings|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|via|x-forwarded-.*|x-real-ip)$/,
    'a proxy or the connection controls it, so it changes on the way'
  ]
]

export function isHeaderName(name: string): boolean {
  return TOKEN.test(name)
}

/** The names of `config.ash.headers`: sorted, in lower case and without repeats. */
export function readHeaderNames(given: readonly string[]): string[] {
  const names = [...new Set(given.map(name => name.toLowerCase()))].sort()
  for (const name of names) {
    const reason = isHeaderName(name)
      ? UNSIGNABLE.find(([pattern]) => pattern.test(name))?.[1]
      : 'it is not a header name'
    if (reason !== undefined)
      throw new TypeError(`the header "${name}" cannot be signed: ${reason}.`)
  }
  return names
}
