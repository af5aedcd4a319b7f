// Which Verify URLs a caller owns. A caller registers a prefix: a folder, or a URL that ends in one
// open parameter. It owns each URL that adds a single file name or value to that prefix.
import { percentDecode } from '../lib/text.js'
import { isPunycode } from './encoding.js'
import { HashbackError } from './errors.js'

// These patterns are matched against the text as sent, since the URL parser tidies away the very
// things that are forbidden.
const HTTPS_URL = /^https:\/\/([^/?@%]+)(\/[^?]*)(?:\?.*)?$/i
const FORBIDDEN_ANYWHERE = /[\s\p{Cc}#\\]|%5c/iu
const ENCODED_SLASH = /%2f/i
const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i

const ONE_OPEN_PARAMETER = /^\?[^&=;]+=$/
// A value may not hold "%" or ";", as some servers decode twice, or read ";" as a separator.
const PLAIN_VALUE = /^[^\p{Cc}\\?#&;%]+$/u

/** Describes the valid prefixes for an error message, to follow "must be". */
export const PREFIX_FORMS =
  'an https folder such as "https://carol.example/hashback/", ' +
  'or a URL with one open parameter such as "https://carol.example/hashback?id="'

/**
 * Parses a URL if it is https, has no userinfo, fragment or backslash, and has no dot segment or
 * encoded slash in its path.
 */
function parsePlainUrl(text: string): URL | undefined {
  const match = HTTPS_URL.exec(text)
  if (match === null) return undefined

  const path = match[2]
  if (ENCODED_SLASH.test(path)) return undefined
  if (FORBIDDEN_ANYWHERE.test(text)) return undefined
  if (DOT_SEGMENT.test(path)) return undefined
  return URL.canParse(text) ? new URL(text) : undefined
}

export function readVerifyUrl(text: string): URL {
  const url = parsePlainUrl(text)
  const hostAsSent = text.split('/')[2]
  if (url === undefined || isPunycode(hostAsSent)) {
    throw new HashbackError(
      'HASHBACK_VERIFY_INVALID',
      'Verify must be an https URL with no userinfo, fragment, backslash or xn-- label, ' +
        'and no dot segment or encoded slash in its path.'
    )
  }
  return url
}

/**
 * The prefix that a caller has registered, normalized, or `undefined` if the value is neither a
 * folder nor a URL with one open parameter.
 */
export function parsePrefix(registered: unknown): string | undefined {
  if (typeof registered !== 'string') return undefined
  const url = parsePlainUrl(registered)
  if (url === undefined) return undefined

  const hasQuery = url.href.includes('?')
  const isPrefix = hasQuery ? ONE_OPEN_PARAMETER.test(url.search) : url.pathname.endsWith('/')
  return isPrefix ? url.href : undefined
}

/**
 * The one prefix that a URL could belong to, or `undefined` if the part after that prefix could
 * reach beyond it.
 */
export function owningPrefix({ href, search }: URL): string | undefined {
  const queryStart = href.indexOf('?')
  const prefixEnd = queryStart === -1 ? href.lastIndexOf('/') : href.indexOf('=', queryStart)
  if (prefixEnd === -1) return undefined

  const value = percentDecode(href.slice(prefixEnd + 1))
  if (value === undefined || !PLAIN_VALUE.test(value)) return undefined

  const staysInside = search === '' ? isFileName(value) : !hasPathTraversal(value)
  return staysInside ? href.slice(0, prefixEnd + 1) : undefined
}

/** A file name has no slash, and is more than dots and spaces. */
function isFileName(name: string): boolean {
  return !name.includes('/') && /[^. ]/.test(name)
}

/**
 * A query value may hold slashes, as base64 does, but no "../" or "/..", since the caller's site
 * might look the value up as a file.
 */
function hasPathTraversal(value: string): boolean {
  return value.includes('../') || value.includes('/..')
}

/**
 * Whether a Verify URL is one of those that a caller registered, by the same rules as a `callers`
 * map.
 *
 * @param registered An https folder, or an https URL that ends in one open parameter.
 * @throws {TypeError} If `registered` is neither of those.
 * @example
 * async function callers(url) {
 *   const customers = await customersOn(url.host)
 *   return customers.find(customer => ownsUrl(customer.hashbackUrl, url))?.id
 * }
 */
export function ownsUrl(registered: string, url: string | URL): boolean {
  const prefix = parsePrefix(registered)
  if (prefix === undefined) {
    throw new TypeError(`ownsUrl: the registered URL must be ${PREFIX_FORMS}.`)
  }

  const parsed = parsePlainUrl(String(url))
  return parsed !== undefined && owningPrefix(parsed) === prefix
}
