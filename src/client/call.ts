import { unlessAborted } from '../core/abort.js'
import type { Payload } from './sign.js'

export interface AshRequestInit extends RequestInit {
  /** A value to send as JSON, in place of `body`. */
  json?: unknown
}

/** The arguments of `fetch`, read once into a form that can be signed and sent again. */
export interface Call {
  method: string
  headers: Headers
  payload: Payload
  /** The other options, such as `signal`. */
  init: RequestInit
}

const REQUEST_OPTIONS = ['cache', 'credentials', 'integrity', 'keepalive', 'mode', 'redirect', 'referrer', 'referrerPolicy', 'signal'] as const

export async function readCall (input: string | URL | Request, { json, body, method, headers, ...init }: AshRequestInit, shared: RequestInit['headers']): Promise<Call> {
  const request = typeof input === 'object' && 'url' in input ? input : undefined
  if (request) {
    for (const name of REQUEST_OPTIONS) {
      // A Request always has a credentials mode; its default must not override the client's.
      if (init[name] === undefined && !(name === 'credentials' && request[name] === 'same-origin')) Object.assign(init, { [name]: request[name] })
    }
  }
  init.signal?.throwIfAborted()

  const own = new Headers(headers ?? request?.headers)
  let content: Payload['body']
  let implied: string | null = null
  if (json !== undefined) {
    if (body !== undefined && body !== null) throw new TypeError('Pass json or body, not both.')
    content = JSON.stringify(json)
    implied = 'application/json'
  } else if (body !== undefined && body !== null) {
    // Response serializes each kind of body, and names its type, just as fetch does.
    const holder = new Response(body)
    content = typeof body === 'string' ? body : await readBytes(holder, init.signal)
    implied = holder.headers.get('content-type')
  } else if (request) {
    const bytes = await readBytes(request, init.signal)
    if (bytes.length > 0) content = bytes
  }

  // A client-wide Content-Type labels text, but neither a body that knows its own type nor no body at all.
  const fallback = typeof body === 'string' || implied === null ? new Headers(shared).get('content-type') : null
  const contentType = own.get('content-type') ?? fallback ?? implied ?? ''
  own.delete('content-type')
  return { method: (method ?? request?.method ?? 'GET').toUpperCase(), headers: own, payload: { body: content, contentType }, init }
}

/** A stream may never end, so the wait gives way to the signal. */
async function readBytes (holder: Request | Response, signal: AbortSignal | null | undefined): Promise<Uint8Array<ArrayBuffer>> {
  return new Uint8Array(await unlessAborted(signal, () => holder.arrayBuffer()))
}

/** Later sets win, name by name. The result is a plain object, which any `fetch` takes. */
export function mergeHeaders (...sets: Array<RequestInit['headers']>): Record<string, string> {
  return Object.fromEntries(sets.flatMap(set => [...new Headers(set)]))
}
