const DATE_TIME =
  /^(\d{4}-\d\d-\d\d)T((?:[01]\d|2[0-3]):[0-5]\d):([0-5]\d|60)(?:\.(\d+))?(Z|[+-](?:[01]\d|2[0-3]):[0-5]\d)$/i
const DAY_MS = 86_400_000

/**
 * Reads an RFC 3339 date and time as Unix milliseconds, or returns `undefined` if the text is not
 * one. On its own, `Date.parse` would also guess at 30 February or at a missing offset.
 */
export function parseDateTime(text: string): number | undefined {
  const match = DATE_TIME.exec(text)
  if (match === null) return undefined

  const [, date, hourAndMinute, second, fraction = '', offset] = match
  if (!isCalendarDate(date)) return undefined

  // The seconds are added afterwards, because `Date.parse` does not know leap seconds.
  const minuteMs = Date.parse(`${date}T${hourAndMinute}:00${offset.toUpperCase()}`)
  const secondMs = minuteMs + Number(second) * 1000

  // A leap second can only end a UTC day.
  if (second === '60' && secondMs % DAY_MS !== 0) return undefined

  const fractionMs = Number(fraction.padEnd(3, '0').slice(0, 3))
  return secondMs + fractionMs
}

/** `Date` moves a day that does not exist into the next month, or is invalid and gives `null`. */
function isCalendarDate(date: string): boolean {
  const normalized: string | null = new Date(date).toJSON()
  return normalized?.slice(0, 10) === date
}
