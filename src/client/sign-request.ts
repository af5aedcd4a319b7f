import { hashProof } from '../core/proof/digest.js'
import { unixSeconds } from '../core/timestamp.js'
import { headerEntries } from './headers.js'
import { toPayload } from './payload.js'
import { signPayload, type SignableContext, type SignedRequest } from './sign.js'

/** The request that `signRequest` signs. Its method and URL are those of the context. */
export interface SignOptions {
  /** Text, bytes, `URLSearchParams`, or a value to send as JSON. Leave it out for no body. */
  body?: unknown
  /**
   * How the body will be labelled. With no type here or in `headers`, text counts as JSON,
   * `URLSearchParams` as a form, and bytes are signed as they are.
   *
   * @default The `Content-Type` in `headers`
   */
  contentType?: string
  /**
   * The request's other headers. Those that the route signs must be among them, `Idempotency-Key`
   * included.
   */
  headers?: RequestInit['headers']
  /** The proof of the step before, on a route that continues a flow. */
  previousProof?: string
  /**
   * The time of the request, in Unix seconds on the server's clock.
   *
   * @default The context's `issued_at`, or this machine's time if the context has none
   */
  timestamp?: number
}

/**
 * Signs one request, for any HTTP library. The context says which fields the route signs. Send the
 * `headers` and the `body` that come back.
 *
 * @throws {AshError} If the body cannot be signed, or the context or the timestamp is malformed.
 * @throws {TypeError} If the body is a `Blob`, a `FormData` or a `ReadableStream`, or if a signed
 * header is not ASCII in a Cloudflare Worker or in React Native.
 * @example
 * const { headers } = signRequest(context, { body: { amount: 5 } })
 * await axios.post('/transfer', { amount: 5 }, { headers })
 */
export function signRequest(
  context: SignableContext,
  { body, contentType, headers = {}, previousProof, timestamp }: SignOptions = {}
): SignedRequest {
  // A step that opens a flow takes no link, so one flow's last proof can be passed on blindly.
  const chainHash = previousProof && context.chain !== 'start' ? hashProof(previousProof) : ''
  const lowerCased = Object.fromEntries(headerEntries(headers))
  const payload = toPayload(body, contentType ?? lowerCased['content-type'])
  const seconds = timestamp ?? context.issued_at ?? unixSeconds()
  const signed = signPayload(context, payload, lowerCased, chainHash, seconds)

  // A plain object keeps the caller's spelling, so that spreading both sets sends no header twice.
  const callerHeaders = Symbol.iterator in headers ? lowerCased : headers
  return { ...signed, headers: { ...callerHeaders, ...signed.headers } }
}
