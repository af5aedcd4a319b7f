import { DEFAULT_CLOCK_SKEW_SECONDS, DEFAULT_MAX_AGE_SECONDS, MAX_TIMESTAMP } from './constants.js'
import { AshError } from './errors.js'
import { isDigits } from './formats.js'
import { readDecimal } from '../lib/decimal.js'

export function unixSeconds(): number {
  return Math.floor(Date.now() / 1000)
}

/**
 * Checks that a timestamp is Unix seconds in plain decimal, and returns them.
 *
 * @throws {AshError} `ASH_TIMESTAMP_INVALID` for anything but digits, for a leading zero, or for a
 *   time after `MAX_TIMESTAMP`.
 * @example validateTimestampFormat('1700000000') // 1700000000
 */
export function validateTimestampFormat(timestamp: string): number {
  const seconds = isDigits(timestamp) ? readDecimal(timestamp) : NaN
  if (Number.isNaN(seconds)) {
    throw new AshError(
      'ASH_TIMESTAMP_INVALID',
      'The timestamp must be a string of digits with no leading zero.'
    )
  }
  if (seconds > MAX_TIMESTAMP) {
    throw new AshError(
      'ASH_TIMESTAMP_INVALID',
      'The timestamp is past the year 3000; send seconds, not milliseconds.'
    )
  }
  return seconds
}

/**
 * Checks a timestamp's format and freshness, and returns its seconds. Both ends of the window are
 * inclusive.
 *
 * @param maxAgeSeconds How old the timestamp may be: 300 by default.
 * @param clockSkewSeconds How far in the future it may be: 30 by default.
 * @param now The present in Unix seconds: the system's clock by default.
 * @throws {AshError} `ASH_TIMESTAMP_INVALID` if it is malformed, too old or in the future.
 * @example validateTimestamp(request.headers['x-ash-ts'], 300, 30)
 */
export function validateTimestamp(
  timestamp: string,
  maxAgeSeconds: number = DEFAULT_MAX_AGE_SECONDS,
  clockSkewSeconds: number = DEFAULT_CLOCK_SKEW_SECONDS,
  now: number = unixSeconds()
): number {
  const seconds = validateTimestampFormat(timestamp)

  // Both comparisons are negated so that a limit of NaN refuses every timestamp.
  if (!(seconds - now <= clockSkewSeconds)) {
    throw new AshError('ASH_TIMESTAMP_INVALID', 'The timestamp is in the future.')
  }
  if (!(now - seconds <= maxAgeSeconds)) {
    throw new AshError('ASH_TIMESTAMP_INVALID', 'The timestamp is too old.')
  }
  return seconds
}
