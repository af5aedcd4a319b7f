import { unlessAborted } from '../lib/abort.js'
import type { Payload } from './sign.js'

export interface AshRequestInit extends RequestInit {
  /** A value to send as JSON, in place of `body`. */
  json?: unknown
}

export interface Target {
  method: string
  url: URL
  /** The path and query, as they will be sent. */
  path: string
  /** The call's own, without the client's. */
  headers: Headers
  /** The other options, such as `signal`. */
  init: RequestInit
}

/** The arguments of `fetch`, read once into a form that can be signed and sent again. */
export interface Call extends Target {
  payload: Payload
}

const REQUEST_OPTIONS = [
  'cache',
  'credentials',
  'dispatcher',
  'integrity',
  'keepalive',
  'mode',
  'priority',
  'redirect',
  'referrer',
  'referrerPolicy',
  'signal'
] as Array<keyof RequestInit>

export const isRequest = (value: unknown): value is Request => 'url' in Object(value)

export function targetOf(
  method: string,
  url: URL,
  headers = new Headers(),
  init: RequestInit = {}
): Target {
  return { method: method.toUpperCase(), url, path: url.pathname + url.search, headers, init }
}

export async function readCall(
  url: URL,
  input: unknown,
  given: AshRequestInit,
  shared: RequestInit['headers']
): Promise<Call> {
  const request = isRequest(input) ? input : undefined
  // As fetch does, this reads options that are inherited too, and so those of a Request in their place.
  const {
    json: value,
    body,
    method,
    headers,
    ...init
  }: AshRequestInit = {
    ...given,
    json: given.json,
    body: given.body,
    method: given.method,
    headers: given.headers
  }
  // A Request has a method of that name.
  const json = typeof value === 'function' ? undefined : value
  for (const name of REQUEST_OPTIONS) {
    const source: RequestInit | undefined = given[name] === undefined ? request : given
    const option = source?.[name]
    // A Request always has a credentials mode; its default must not override the client's.
    if (
      option !== undefined &&
      !(name === 'credentials' && option === 'same-origin' && isRequest(source))
    )
      Object.assign(init, { [name]: option })
  }
  init.signal?.throwIfAborted()

  const own = new Headers(headers ?? request?.headers)
  // Response serializes each kind of body, and names its type, just as fetch does.
  const holder = body === undefined || body === null ? undefined : new Response(body)
  let content: Payload['body']
  let implied = holder?.headers.get('content-type')
  if (json !== undefined) {
    if (holder) throw new TypeError('Pass json or body, not both.')
    content = JSON.stringify(json)
    implied = 'application/json'
  } else if (typeof body === 'string') {
    content = body
  } else if (holder ?? request) {
    // A stream may never end, so the wait gives way to the signal.
    const bytes = new Uint8Array(
      await unlessAborted(init.signal, () => (holder ?? request)!.arrayBuffer())
    )
    if (holder ?? bytes.length) content = bytes
  }

  // A client-wide Content-Type labels text, but neither a body that knows its own type nor no body at all.
  const fallback =
    typeof body === 'string' || !implied ? new Headers(shared).get('content-type') : null
  const contentType = own.get('content-type') ?? fallback ?? implied ?? ''
  return {
    ...targetOf(method ?? request?.method ?? 'GET', url, own, init),
    payload: { body: content, contentType }
  }
}

/** Later sets win, name by name. The result is a plain object, which any `fetch` takes. */
export function mergeHeaders(...sets: Array<RequestInit['headers']>): Record<string, string> {
  return Object.fromEntries(sets.flatMap(set => [...new Headers(set)]))
}
