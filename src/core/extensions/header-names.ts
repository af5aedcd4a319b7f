const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/

// The Fetch standard's forbidden names, and those that browsers set or drop without a page's say.
const SET_BY_BROWSERS = anyOf([
  'accept-charset',
  'accept-encoding',
  'access-control-request-.*',
  'cache-control',
  'cookie2?',
  'date',
  'dnt',
  'host',
  'origin',
  'pragma',
  'priority',
  'referer',
  'sec-.*',
  'set-cookie',
  'user-agent'
])

const SET_BY_PROXIES = anyOf([
  'connection',
  'content-length',
  'expect',
  'forwarded',
  'http2-settings',
  'keep-alive',
  'proxy-.*',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
  'via',
  'x-forwarded-.*',
  'x-real-ip'
])

function anyOf(patterns: string[]): RegExp {
  return new RegExp(`^(?:${patterns.join('|')})$`)
}

export function isHeaderName(name: string): boolean {
  return TOKEN.test(name)
}

/** The names of `config.ash.headers`: sorted, in lower case and without repeats. */
export function readHeaderNames(given: readonly string[]): string[] {
  const names = [...new Set(given.map(name => name.toLowerCase()))].sort()
  for (const name of names) {
    const reason = whyUnsignable(name)
    if (reason !== undefined) {
      throw new TypeError(`the header "${name}" cannot be signed: ${reason}.`)
    }
  }
  return names
}

function whyUnsignable(name: string): string | undefined {
  if (!isHeaderName(name)) return 'it is not a header name'
  if (name.startsWith('x-ash-')) return 'the x-ash-* headers carry the proof itself'
  if (SET_BY_BROWSERS.test(name)) {
    return 'a browser controls it, so a client cannot know what will be sent'
  }
  if (SET_BY_PROXIES.test(name)) {
    return 'a proxy or the connection controls it, so it changes on the way'
  }
  return undefined
}
