import { DEFAULT_CLOCK_SKEW_SECONDS, DEFAULT_MAX_AGE_SECONDS, MAX_TIMESTAMP } from './constants.js'
import { AshError } from './errors.js'
import { isDigits } from './formats.js'

export function unixSeconds(): number {
  return Math.floor(Date.now() / 1000)
}

/**
 * Checks that a timestamp is Unix seconds in plain decimal, and returns them.
 *
 * @example validateTimestampFormat('1700000000') // 1700000000
 */
export function validateTimestampFormat(timestamp: string): number {
  if (!isDigits(timestamp) || (timestamp[0] === '0' && timestamp !== '0')) {
    throw new AshError(
      'ASH_TIMESTAMP_INVALID',
      'The timestamp must be a string of digits with no leading zero.'
    )
  }
  const seconds = Number(timestamp)
  if (seconds > MAX_TIMESTAMP) {
    throw new AshError(
      'ASH_TIMESTAMP_INVALID',
      'The timestamp is past the year 3000; send seconds, not milliseconds.'
    )
  }
  return seconds
}

/**
 * Checks a timestamp's format and freshness, and returns its seconds. Both ends of the window are inclusive.
 *
 * @example validateTimestamp(request.headers['x-ash-ts'], 300, 30)
 */
export function validateTimestamp(
  timestamp: string,
  maxAgeSeconds: number = DEFAULT_MAX_AGE_SECONDS,
  clockSkewSeconds: number = DEFAULT_CLOCK_SKEW_SECONDS,
  now: number = unixSeconds()
): number {
  const seconds = validateTimestampFormat(timestamp)
  // Written so that a NaN limit refuses.
  if (!(seconds - now <= clockSkewSeconds))
    throw new AshError('ASH_TIMESTAMP_INVALID', 'The timestamp is in the future.')
  if (!(now - seconds <= maxAgeSeconds))
    throw new AshError('ASH_TIMESTAMP_INVALID', 'The timestamp is too old.')
  return seconds
}
