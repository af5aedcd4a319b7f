import { sha256 } from '#hash'
import {
  MAX_SCOPE_FIELD_NAME_LENGTH,
  MAX_SCOPE_FIELDS,
  MAX_TOTAL_ARRAY_ALLOCATION,
  MAX_TOTAL_SCOPE_LENGTH,
  SCOPE_FIELD_DELIMITER
} from '../constants.js'
import { invalid } from '../errors.js'
import { compareUtf8, exceedsBytes, isWellFormed } from '../../lib/text.js'

/** An object key, or an array index. */
export type Step = string | number

export interface ScopePath {
  name: string
  steps: Step[]
}

const SEGMENT = /^([^[]+)((?:\[\d+\])*)$/

/** Sorted by UTF-8 byte, without repeats. */
export function sortScope(scope: readonly string[]): string[] {
  return [...new Set(scope)].sort(compareUtf8)
}

/**
 * The hash of a scope's field names, or `''` for no scope. Order and repeats do not matter.
 *
 * @example hashScope(['to.iban', 'amount'])
 */
export function hashScope(scope: readonly string[]): string {
  checkNames(scope)
  if (scope.length === 0) return ''
  const joined = sortScope(scope).join(SCOPE_FIELD_DELIMITER)
  if (exceedsBytes(joined, MAX_TOTAL_SCOPE_LENGTH))
    throw invalid('The scope is longer than 4,096 bytes in all.')
  return sha256(joined)
}

/** Parses paths such as `items[0].id`. A malformed one is refused, as it could protect nothing. */
export function parseScope(scope: readonly string[]): ScopePath[] {
  checkNames(scope)
  let allocation = 0
  return scope.map(name => {
    const steps = parsePath(name)
    for (const step of steps) {
      if (typeof step === 'number') allocation += step + 1
    }
    // This bounds each single index as well.
    if (allocation > MAX_TOTAL_ARRAY_ALLOCATION)
      throw invalid('The array indexes of the scope need more than 10,000 elements.')
    return { name, steps }
  })
}

/** The inverse of parsing one path. */
export function formatPath(steps: readonly Step[]): string {
  return steps
    .map((step, i) => (typeof step === 'number' ? `[${step}]` : i === 0 ? step : `.${step}`))
    .join('')
}

/** A name of 64 bytes has no room for more than the 32 levels that are allowed. */
function parsePath(name: string): Step[] {
  return name.split('.').flatMap(segment => {
    const match = SEGMENT.exec(segment)
    if (match === null)
      throw invalid(
        'A scope path is malformed; write it like "amount", "to.iban" or "items[0].id".'
      )
    return [match[1], ...(match[2].match(/\d+/g) ?? []).map(Number)]
  })
}

function checkNames(scope: readonly string[]): void {
  if (!Array.isArray(scope)) throw new TypeError('A scope must be an array of field paths.')
  if (scope.length > MAX_SCOPE_FIELDS) throw invalid('The scope has more than 100 fields.')
  for (const name of scope) {
    if (typeof name !== 'string' || name === '')
      throw invalid('A scope field must be a string that is not empty.')
    if (exceedsBytes(name, MAX_SCOPE_FIELD_NAME_LENGTH))
      throw invalid('A scope field is longer than 64 bytes.')
    if (name.includes(SCOPE_FIELD_DELIMITER) || !isWellFormed(name)) {
      throw invalid('A scope field holds U+001F or a lone surrogate.')
    }
  }
}
