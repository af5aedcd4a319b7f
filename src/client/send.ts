import { withCacheMode } from './cache-mode.js'
import { mergeHeaders, type FetchCall } from './call.js'
import type { ClientConfig } from './options.js'

/** A call's headers as they will go out, before it is signed. */
export function outgoingHeaders(call: FetchCall, config: ClientConfig): Record<string, string> {
  const { body, contentType } = call.payload
  const headers = mergeHeaders(config.options.headers, call.headers)
  // fetch sets the length itself, and the length of a form changes when it is signed.
  delete headers['content-length']
  // A request with no body gets no type, because Fastify refuses empty JSON.
  delete headers['content-type']
  if (body !== undefined && contentType) headers['content-type'] = contentType
  return headers
}

export function sendCall(
  call: FetchCall,
  config: ClientConfig,
  headers: Record<string, string>,
  body: BodyInit | undefined,
  mustReachServer = false
): Promise<Response> {
  const { url, path, method, init } = call
  const request = { ...init, method, headers, body }
  return config.fetch(url.origin + path, withCacheMode(request, config, mustReachServer))
}
