const DATE_TIME =
  /^(\d{4}-\d\d-\d\d)T((?:[01]\d|2[0-3]):[0-5]\d):([0-5]\d|60)(?:\.(\d+))?(Z|[+-](?:[01]\d|2[0-3]):[0-5]\d)$/i
const DAY_MS = 86_400_000

/** RFC 3339 in Unix milliseconds, or `undefined`. On its own, `Date.parse` would also guess at 30 February or a missing offset. */
export function parseDateTime(text: string): number | undefined {
  const match = DATE_TIME.exec(text)
  if (match === null) return undefined
  const [, date, time, second, fraction = '', offset] = match
  if (new Date(date).toJSON()?.slice(0, 10) !== date) return undefined

  const whole = Date.parse(`${date}T${time}:00${offset.toUpperCase()}`) + Number(second) * 1000
  // A leap second can only end a UTC day.
  if (second === '60' && whole % DAY_MS !== 0) return undefined
  return whole + Number(fraction.padEnd(3, '0').slice(0, 3))
}
