// Reads URLs as the standard does, even where the platform's `URL` does not. React Native's joins
// and splits text: it escapes nothing, keeps dot segments, and takes "?" and "@" into an origin.
import { toWellFormed } from '../lib/text.js'

/** The parts of a URL that the client reads. */
export type ParsedUrl = Pick<URL, 'href' | 'origin' | 'protocol' | 'pathname' | 'search'>

/** The standard drops tabs and line breaks, and spaces and control characters at either end. */
const IGNORED = /^[\0- ]+|[\0- ]+$|[\t\n\r]/g
/** Scheme, authority, path and query (RFC 3986, appendix B). A backslash counts as a slash. */
const REFERENCE = /^([a-z][a-z\d+.-]*:)?(?:[/\\]{2}([^/\\?#]*))?([^?#]*)\??([^#]*).*/is
/** A host in ASCII, and a port. A user name and a password are passed over. */
const AUTHORITY = /^(?:.*@)?([\w.-]+|\[[\da-f:.]+\])(?::(\d*))?$/i

/** As `new URL`. It throws a `TypeError` for what is no URL. */
export function parseUrl(input: string | URL, base?: string): ParsedUrl {
  return hasStandardUrl() ? new URL(input, base) : resolve(String(input), base)
}

/** Asked each time, since an app may install a polyfill after this module has loaded. */
function hasStandardUrl(): boolean {
  try {
    return new URL('../é', 'http://a.test/b/').pathname === '/%C3%A9'
  } catch {
    // The getters of an older React Native throw.
    return false
  }
}

function resolve(reference: string, base?: string): ParsedUrl {
  const text = reference.replace(IGNORED, '')
  const [, scheme, authority, path, query] = REFERENCE.exec(text) as RegExpExecArray
  const slashedPath = path.replace(/\\/g, '/')
  if (scheme) return assemble(scheme, authority, slashedPath, query)
  if (base === undefined) throw invalidUrl()

  const { protocol, origin, pathname } = resolve(base)
  if (authority !== undefined) return assemble(protocol, authority, slashedPath, query)

  const folder = slashedPath.startsWith('/') ? '' : pathname.replace(/[^/]*$/, '')
  return assemble(protocol, origin.split('//')[1], folder + slashedPath, query)
}

/** The URL is built anew from its parts, so the network layer cannot read another host in it. */
function assemble(
  scheme: string,
  authority: string | undefined,
  path: string,
  query: string
): ParsedUrl {
  const [, host, port] = AUTHORITY.exec(authority ?? '') ?? []
  if (!host) throw invalidUrl()

  const protocol = scheme.toLowerCase()
  const defaultPort = protocol === 'https:' ? 443 : 80
  const portSuffix = port && Number(port) !== defaultPort ? `:${Number(port)}` : ''
  return {
    protocol,
    origin: `${protocol}//${host.toLowerCase()}${portSuffix}`,
    pathname: removeDotSegments(percentEncode(path)),
    search: query && `?${percentEncode(query).replace(/'/g, '%27')}`,
    get href() {
      return this.origin + this.pathname + this.search
    }
  }
}

/**
 * Escapes all that RFC 3986 forbids, which is a little more than the standard does. That leaves
 * nothing for a phone's network layer to respell. Escapes that are there already are kept.
 */
function percentEncode(text: string): string {
  return encodeURI(toWellFormed(text)).replace(/%25/g, '%')
}

/** RFC 3986, 5.2.4. An escaped dot counts as a dot. */
function removeDotSegments(path: string): string {
  const kept: string[] = []
  let endsInDots = false
  for (const segment of path.split('/').slice(1)) {
    const dots = segment.replace(/%2e/gi, '.')
    endsInDots = dots === '.' || dots === '..'
    if (dots === '..') kept.pop()
    if (!endsInDots) kept.push(segment)
  }
  if (endsInDots) kept.push('')
  return `/${kept.join('/')}`
}

function invalidUrl(): TypeError {
  return new TypeError('The URL is not valid, or its host is not in ASCII.')
}
