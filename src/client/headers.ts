const OUTER_WHITE_SPACE = /^[\t\n\r ]+|[\t\n\r ]+$/g

/**
 * As the standard's `new Headers`. React Native's takes no iterable but an array or its own kind,
 * and keeps the white space around a value, which would then be signed but not arrive.
 */
export function toHeaders(init: RequestInit['headers']): Headers {
  const isIterable = Symbol.iterator in Object(init)
  const headers = new Headers(isIterable ? [...(init as Headers)] : init)

  const trimmed = new Headers()
  for (const [name, value] of headers) {
    // happy-dom's Headers keep the case of a name.
    trimmed.append(name.toLowerCase(), value.replace(OUTER_WHITE_SPACE, ''))
  }
  return trimmed
}
