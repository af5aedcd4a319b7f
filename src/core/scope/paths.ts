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

/** One step of a scope path: an object key, or an array index. */
export type PathStep = string | number

export interface ScopePath {
  name: string
  steps: PathStep[]
}

// A key and the indexes that follow it, such as `rows[0][1]`.
const SEGMENT = /^([^[]+)((?:\[\d+\])*)$/

/** A scope's paths sorted by UTF-8 byte, without repeats. */
export function sortScope(scope: readonly string[]): string[] {
  return [...new Set(scope)].sort(compareUtf8)
}

/**
 * The hash of a scope's field names, or `''` for no scope. Order and repeats do not matter.
 *
 * @throws {AshError} `ASH_VALIDATION_ERROR` if a name is empty, longer than 64 bytes, or holds
 *   U+001F or a lone surrogate, or if the scope has more than 100 fields or 4,096 bytes.
 * @throws {TypeError} If `scope` is not an array.
 * @example hashScope(['to.iban', 'amount'])
 */
export function hashScope(scope: readonly string[]): string {
  checkNames(scope)
  if (scope.length === 0) return ''
  const joined = sortScope(scope).join(SCOPE_FIELD_DELIMITER)
  if (exceedsBytes(joined, MAX_TOTAL_SCOPE_LENGTH)) {
    throw invalid('The scope is longer than 4,096 bytes in all.')
  }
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
    // The limit on the total also keeps each single index below MAX_ARRAY_INDEX.
    if (allocation > MAX_TOTAL_ARRAY_ALLOCATION) {
      throw invalid('The array indexes of the scope need more than 10,000 elements.')
    }
    return { name, steps }
  })
}

/** The inverse of parsing one path. */
export function formatPath(steps: readonly PathStep[]): string {
  return steps.map(formatStep).join('')
}

function formatStep(step: PathStep, position: number): string {
  if (typeof step === 'number') return `[${step}]`
  return position === 0 ? step : `.${step}`
}

/** The depth needs no check, as a name of 64 bytes has no room for more than 32 levels. */
function parsePath(name: string): PathStep[] {
  return name.split('.').flatMap(segment => {
    const match = SEGMENT.exec(segment)
    if (match === null) {
      throw invalid(
        'A scope path is malformed; write it like "amount", "to.iban" or "items[0].id".'
      )
    }

    const [, key, brackets] = match
    const indexes = brackets.match(/\d+/g) ?? []
    return [key, ...indexes.map(Number)]
  })
}

function checkNames(scope: readonly string[]): void {
  if (!Array.isArray(scope)) throw new TypeError('A scope must be an array of field paths.')
  if (scope.length > MAX_SCOPE_FIELDS) throw invalid('The scope has more than 100 fields.')
  for (const name of scope) {
    if (typeof name !== 'string' || name === '') {
      throw invalid('A scope field must be a string that is not empty.')
    }
    if (exceedsBytes(name, MAX_SCOPE_FIELD_NAME_LENGTH)) {
      throw invalid('A scope field is longer than 64 bytes.')
    }
    if (name.includes(SCOPE_FIELD_DELIMITER) || !isWellFormed(name)) {
      throw invalid('A scope field holds U+001F or a lone surrogate.')
    }
  }
}
