import { mergeHeaders, type Call } from './call.js'
import type { Setup } from './options.js'

/** A call's headers as they will go out. fetch sets the length itself, and a form's changes when it is signed. */
export function headersOf(
  { headers: own, payload }: Call,
  { options }: Setup
): Record<string, string> {
  const headers = mergeHeaders(options.headers, own)
  delete headers['content-length']
  delete headers['content-type']
  if (payload.body !== undefined && payload.contentType)
    headers['content-type'] = payload.contentType
  return headers
}

export function send(
  { url, path, method, init }: Call,
  setup: Setup,
  headers: Record<string, string>,
  body: BodyInit | undefined,
  more?: RequestInit
): Promise<Response> {
  return setup.send(url.origin + path, { ...init, ...more, method, headers, body })
}

/** Frees the connection of a response that the caller will not get. */
export function discard(response: Response | undefined): void {
  void response?.body?.cancel().catch(() => {})
}
