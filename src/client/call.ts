import { throwIfAborted, unlessAborted } from '../lib/abort.js'
import { headerEntries, toHeaders } from './headers.js'
import { isFormData } from './kinds.js'
import { hasRuntimeBoundary, withStableBoundary } from './multipart.js'
import type { Payload } from './payload.js'
import { readBody, readRequestBody } from './read-body.js'
import type { ParsedUrl } from './url.js'

/** The options of one call: those of `fetch`, and `json`. */
export interface AshRequestInit extends RequestInit {
  /** A value to send as JSON, in place of `body`. Passing both is a `TypeError`. */
  json?: unknown
}

/** A call without its body, which is all that is needed to get a context for it. */
export interface CallTarget {
  method: string
  url: ParsedUrl
  /** The path and query, as they will be sent. */
  path: string
  /** The call's own headers, without those of the client. */
  headers: Headers
  /** The other options of `fetch`, such as `signal`. */
  init: RequestInit
}

/** The arguments of `fetch`, read once into a form that can be signed and sent again. */
export interface FetchCall extends CallTarget {
  payload: Payload
}

/** The options that a `FetchCall` holds in fields of its own, and not in `init`. */
const SEPARATE_OPTIONS = ['json', 'body', 'method', 'headers'] as const

/** The options that a `Request` may carry too. */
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

/** What a `Request` has though nobody has asked for it, and what must not be passed on. */
const REQUEST_DEFAULTS: RequestInit = {
  // It would override the client's own mode.
  credentials: 'same-origin',
  // From Node 24 on, `fetch` hangs on it where the global `URL` is jsdom's.
  referrer: 'about:client'
}

export function isRequest(value: unknown): value is Request {
  return 'url' in Object(value)
}

export function createCallTarget(
  method: string,
  url: ParsedUrl,
  headers = new Headers(),
  init: RequestInit = {}
): CallTarget {
  return { method: method.toUpperCase(), url, path: url.pathname + url.search, headers, init }
}

export async function readFetchCall(
  url: ParsedUrl,
  input: unknown,
  given: AshRequestInit,
  clientHeaders: RequestInit['headers']
): Promise<FetchCall> {
  const request = isRequest(input) ? input : undefined
  const { body, method, headers } = given
  // The options may themselves be a Request, whose `json` is a method and not a value to send.
  const json = typeof given.json === 'function' ? undefined : given.json
  const init = readOtherOptions(given, request)
  throwIfAborted(init.signal)

  const ownHeaders = toHeaders(headers ?? request?.headers)
  const hasBody = body !== undefined && body !== null
  let content: Payload = { body: undefined, contentType: '' }

  if (json !== undefined) {
    if (hasBody) throw new TypeError('Pass json or body, not both.')
    content = { body: JSON.stringify(json), contentType: 'application/json' }
  } else if (typeof body === 'string') {
    content = { body, contentType: 'text/plain;charset=UTF-8' }
  } else if (hasBody) {
    // A stream may never end, so the wait gives way to the signal.
    content = await unlessAborted(init.signal, () => readBody(body))
  } else if (request) {
    content = await unlessAborted(init.signal, () => readRequestBody(request))
  }

  // The client's Content-Type labels text, but not a body that knows its own type.
  const takesClientType = typeof body === 'string' || !content.contentType
  const clientType = takesClientType ? toHeaders(clientHeaders).get('content-type') : null
  const contentType = ownHeaders.get('content-type') ?? clientType ?? content.contentType

  const payload = { body: content.body, contentType }
  // A Request does not show that its body was a FormData.
  const isForm = hasBody ? isFormData(body) : hasRuntimeBoundary(payload)

  const target = createCallTarget(method ?? request?.method ?? 'GET', url, ownHeaders, init)
  return { ...target, payload: isForm ? withStableBoundary(payload) : payload }
}

/**
 * Collects the options that go to `fetch` unchanged. Like `fetch`, it reads inherited options too,
 * so that a `Request` can stand in place of the options.
 */
function readOtherOptions(given: AshRequestInit, request: Request | undefined): RequestInit {
  const init = { ...given }
  for (const name of SEPARATE_OPTIONS) delete init[name]

  for (const name of REQUEST_OPTIONS) {
    const source: RequestInit | undefined = given[name] === undefined ? request : given
    const value = source?.[name]
    const isRequestDefault = value === REQUEST_DEFAULTS[name] && isRequest(source)
    if (value !== undefined && !isRequestDefault) Object.assign(init, { [name]: value })
  }
  return init
}

/** Later sets win, name by name. The result is a plain object, which any `fetch` takes. */
export function mergeHeaders(...sets: Array<RequestInit['headers']>): Record<string, string> {
  return Object.fromEntries(sets.flatMap(headerEntries))
}
