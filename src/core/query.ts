import { MAX_PAYLOAD_SIZE, MAX_QUERY_PARAMS } from './constants.js'
import { notCanonical, tooLarge } from './errors.js'
import { nfc } from './nfc.js'
import { compareUtf8, exceedsBytes, percentDecode } from '../lib/text.js'

export type Pair = [key: string, value: string]

/**
 * The decoded pairs of a query or form, in the order sent. A `+` stays a plus. The value of a key
 * that is not `wanted` is left empty.
 */
export function parsePairs(text: string, wanted: (key: string) => boolean = () => true): Pair[] {
  const pairs: Pair[] = []
  for (const [part] of text.matchAll(/[^&]+/g)) {
    if (pairs.length === MAX_QUERY_PARAMS) {
      throw notCanonical('A query or form has more than 1,024 parameters.')
    }

    const equals = part.indexOf('=')
    const hasValue = equals !== -1
    const key = decode(hasValue ? part.slice(0, equals) : part)
    const value = hasValue && wanted(key) ? decode(part.slice(equals + 1)) : ''
    pairs.push([key, value])
  }
  return pairs
}

function decode(text: string): string {
  const decoded = percentDecode(text)
  if (decoded === undefined) {
    throw notCanonical('A query or form has a bad % escape, or text that is not UTF-8.')
  }
  return decoded
}

/** Leaves only RFC 3986's unreserved characters unescaped. */
function encode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    char => '%' + char.charCodeAt(0).toString(16).toUpperCase()
  )
}

/**
 * A query string with its pairs decoded, put in NFC, sorted and escaped again.
 *
 * @throws {AshError} `ASH_CANONICALIZATION_ERROR` for a bad `%` escape, text that is not UTF-8,
 *   more than 1,024 parameters or more than 10 MiB.
 * @example canonicalizeQuery('?z=a+b&a=%2f') // 'a=%2F&z=a%2Bb'
 */
export function canonicalizeQuery(query: string): string {
  if (exceedsBytes(query, MAX_PAYLOAD_SIZE)) throw tooLarge()

  const withoutMark = query.startsWith('?') ? query.slice(1) : query
  const withoutFragment = withoutMark.split('#', 1)[0]
  return parsePairs(withoutFragment)
    .map(([key, value]): Pair => [nfc(key), nfc(value)])
    .sort((a, b) => compareUtf8(a[0], b[0]) || compareUtf8(a[1], b[1]))
    .map(([key, value]) => `${encode(key)}=${encode(value)}`)
    .join('&')
}

/**
 * The canonical text of an `application/x-www-form-urlencoded` body. ASH gives a form the rules of
 * a query.
 *
 * @throws {AshError} As {@link canonicalizeQuery} does.
 * @example canonicalizeForm('b=2&a') // 'a=&b=2'
 */
export function canonicalizeForm(form: string): string {
  return canonicalizeQuery(form)
}

/** The first key of a path: `items` for `items[0].id`. */
function rootOf(path: string): string {
  return path.split(/[.[]/, 1)[0]
}

/**
 * A form as `@fastify/formbody` parses it: a repeated key makes a list. Values outside the scope
 * are left empty, so that a bad escape in an unsigned field is no error.
 */
export function fieldsOf(form: string, scope: readonly string[] = []): Record<string, unknown> {
  const signedRoots = new Set(scope.map(rootOf))
  const isSigned = (key: string): boolean => scope.length === 0 || signedRoots.has(rootOf(key))

  const fields = Object.create(null) as Record<string, string | string[] | undefined>
  for (const [key, value] of parsePairs(form, isSigned)) {
    const earlier = fields[key]
    if (earlier === undefined) fields[key] = value
    else if (Array.isArray(earlier)) earlier.push(value)
    else fields[key] = [earlier, value]
  }
  return fields
}
