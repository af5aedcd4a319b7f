import { MAX_BINDING_LENGTH } from './constants.js'
import { invalid } from './errors.js'
import { nfc } from './nfc.js'
import { canonicalizeQuery } from './query.js'
import { exceedsBytes, percentDecode } from '../lib/text.js'

const WHITE_SPACE = /\p{White_Space}/u
// Printable ASCII without the binding's own separator.
const METHOD = /^[ -{}~]+$/
// eslint-disable-next-line no-control-regex
const NOT_IN_A_PATH = /[\x00-\x1f\x7f?]/
// Normalizing shrinks text to a ninth at most, as "%E2%84%AA" to "K". So a target of this length
// fits a binding only if it is padded with what the binding drops, such as "/a/..".
const MAX_TARGET_LENGTH = 16 * MAX_BINDING_LENGTH

/**
 * The `METHOD|PATH|QUERY` text that ties a proof to an endpoint.
 *
 * @throws {AshError} `ASH_VALIDATION_ERROR` if the method or the path is malformed, or the binding
 *   would be longer than 8,192 bytes; `ASH_CANONICALIZATION_ERROR` if the query is malformed.
 * @example normalizeBinding('post', '/api//users/', 'z=3&a=1') // 'POST|/api/users|a=1&z=3'
 */
export function normalizeBinding(method: string, path: string, query = ''): string {
  checkTargetLength(method, path + query)

  const trimmedMethod = trim(method)
  if (!METHOD.test(trimmedMethod)) {
    throw invalid('The method must be printable ASCII, not empty and without "|".')
  }
  const normalPath = normalizePath(trim(path))
  const canonicalQuery = canonicalizeQuery(trim(query))

  const binding = `${trimmedMethod.toUpperCase()}|${normalPath}|${canonicalQuery}`
  checkBinding(binding)
  return binding
}

export function checkBinding(binding: string): void {
  if (typeof binding !== 'string' || binding === '') throw invalid('The binding is empty.')
  if (exceedsBytes(binding, MAX_BINDING_LENGTH)) {
    throw invalid('The binding is longer than 8,192 bytes.')
  }
}

/** Refuses a target that is far too long for a binding, before any work is spent on it. */
export function checkTargetLength(method: string, target: string): void {
  if (exceedsBytes(method + target, MAX_TARGET_LENGTH)) {
    throw invalid('The target is longer than 131,072 bytes.')
  }
}

/** Splits a request target at its first `?`. */
export function splitTarget(target: string): [path: string, query: string] {
  const mark = target.indexOf('?')
  return mark === -1 ? [target, ''] : [target.slice(0, mark), target.slice(mark + 1)]
}

function normalizePath(path: string): string {
  if (!path.startsWith('/')) throw invalid('The path must start with "/".')
  const decoded = percentDecode(path.split('#', 1)[0])
  if (decoded === undefined) {
    throw invalid('The path has a bad % escape, or text that is not UTF-8.')
  }
  if (NOT_IN_A_PATH.test(decoded)) {
    throw invalid('The path holds a control character or "?", escaped or not.')
  }

  const segments: string[] = []
  for (const segment of nfc(decoded).split('/')) {
    if (segment === '..') segments.pop()
    else if (segment !== '' && segment !== '.') segments.push(segment)
  }
  // ASH's reference implementation escapes what encodeURI does, and ";" and "#" besides.
  return encodeURI('/' + segments.join('/')).replace(/[;#]/g, encodeURIComponent)
}

/**
 * Trims as ASH's reference implementation does. `String.prototype.trim` differs from it on U+0085
 * and U+FEFF.
 */
function trim(text: string): string {
  let start = 0
  let end = text.length
  while (start < end && WHITE_SPACE.test(text[start])) start++
  while (start < end && WHITE_SPACE.test(text[end - 1])) end--
  return text.slice(start, end)
}
