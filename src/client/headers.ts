const OUTER_WHITE_SPACE = /^[\t\n\r ]+|[\t\n\r ]+$/g

/**
 * Lists headers as the standard's `Headers` does. React Native's takes no iterable but an array or
 * its own kind, and keeps the white space around a value, which would be signed but not arrive.
 */
export function headerEntries(init: RequestInit['headers']): Array<[string, string]> {
  const isIterable = Symbol.iterator in Object(init)
  const headers = new Headers(isIterable ? [...(init as Headers)] : init)
  return [...headers].map(([name, value]) => [
    // happy-dom's Headers keep the case of a name.
    name.toLowerCase(),
    value.replace(OUTER_WHITE_SPACE, '')
  ])
}

/** As the standard's `new Headers`. */
export function toHeaders(init: RequestInit['headers']): Headers {
  return new Headers(headerEntries(init))
}
