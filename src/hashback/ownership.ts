import { percentDecode } from '../lib/text.js'
import { isPunycode } from './claim.js'
import { HashbackError } from './errors.js'

// Checked on the text as sent, since the URL parser tidies away the very things that are forbidden.
const HTTPS_URL = /^https:\/\/([^/?@%]+)(\/[^?]*)(?:\?.*)?$/i
const NEVER = /[\s\p{Cc}#\\]|%5c/iu
const ENCODED_SLASH = /%2f/i
const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i

/** The URL, if it is https and has no userinfo, fragment, dot segment or encoded slash in its path. */
function parsePlain(text: string): URL | undefined {
  const match = HTTPS_URL.exec(text)
  const isPlain =
    match !== null &&
    !(ENCODED_SLASH.test(match[2]) || NEVER.test(text) || DOT_SEGMENT.test(match[2]))
  return isPlain && URL.canParse(text) ? new URL(text) : undefined
}

export function readVerifyUrl(text: string): URL {
  const url = parsePlain(text)
  if (url === undefined || isPunycode(text.split('/')[2])) {
    throw new HashbackError(
      'HASHBACK_VERIFY_INVALID',
      'Verify must be an https URL with no userinfo, fragment, backslash or xn-- label, and no dot segment or encoded slash in its path.'
    )
  }
  return url
}

export const RANGE_FORMS =
  'an https folder such as "https://carol.example/hashback/", or a URL with one open parameter such as "https://carol.example/hashback?id="'

/** The start that all of a caller's URLs share, or `undefined` if the text is neither a folder nor one open parameter. */
export function rangeOf(registered: unknown): string | undefined {
  const url = typeof registered === 'string' ? parsePlain(registered) : undefined
  if (url === undefined) return undefined
  return (url.href.includes('?') ? /^\?[^&=;]+=$/.test(url.search) : url.pathname.endsWith('/'))
    ? url.href
    : undefined
}

/** The one range that a URL could belong to, or `undefined` if its varying part could reach beyond it. */
export function rangeAround({ href, search }: URL): string | undefined {
  const cut = href.includes('?')
    ? href.indexOf('=', href.indexOf('?')) + 1
    : href.lastIndexOf('/') + 1
  const varying = percentDecode(href.slice(cut))
  // Some servers decode twice, or read ";" as a separator.
  const isOneValue =
    cut > 0 &&
    varying !== undefined &&
    /^[^\p{Cc}\\?#&;%]+$/u.test(varying) &&
    (search === '' ? isFileName(varying) : !climbs(varying))
  return isOneValue ? href.slice(0, cut) : undefined
}

function isFileName(name: string): boolean {
  return !name.includes('/') && /[^. ]/.test(name)
}

/** A query value may hold slashes, as base64 does, but no "../": the caller's site might look it up as a file. */
function climbs(value: string): boolean {
  return /\.\.\/|\/\.\./.test(value)
}

/**
 * Whether a Verify URL is one of those that a caller registered, by the same rules as a `callers` map.
 *
 * @example callers: async url => (await customersOn(url.host)).find(c => ownsUrl(c.hashbackUrl, url))?.id
 */
export function ownsUrl(registered: string, url: string | URL): boolean {
  const range = rangeOf(registered)
  if (range === undefined)
    throw new TypeError(`ownsUrl: the registered URL must be ${RANGE_FORMS}.`)
  const parsed = parsePlain(String(url))
  return parsed !== undefined && rangeAround(parsed) === range
}
