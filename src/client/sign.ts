import { sha256 } from '#hash'
import { deriveClientSecret, hashBody, hashProof } from '../core/proof/digest.js'
import { notCanonical } from '../core/errors.js'
import { hashHeaders, KEY_HEADER, signedHeaderNames } from '../core/extensions/headers.js'
import { extractScopedFields } from '../core/scope/extract.js'
import { canonicalizeValue, parseJson } from '../core/json/index.js'
import { computeProof, type Covered } from '../core/proof/message.js'
import { canonicalizeForm, fieldsOf } from '../core/query.js'
import { hashScope } from '../core/scope/paths.js'
import { unixSeconds, validateTimestampFormat } from '../core/timestamp.js'
import { FORM_TYPE, formatOf, type AshContext } from '../core/wire.js'

export type Bytes = Uint8Array<ArrayBuffer>
export type BodyKind = 'json' | 'form' | 'bytes'

/** A context of ours, or one in the specification's own shape, which has no times. */
export type SignableContext = Omit<AshContext, 'issued_at' | 'expires_at'> & Partial<AshContext>

export interface SignOptions {
  /** Text, bytes, `URLSearchParams`, or a value to send as JSON. Leave it out when there is no body. */
  body?: unknown
  /** How the body will be labelled. Without it, text counts as JSON, and bytes are signed as they are. */
  contentType?: string
  /** The request's other headers. Those that the route signs must be among them, `Idempotency-Key` included. */
  headers?: RequestInit['headers']
  /** The proof of the step before, on a route that continues a flow. */
  previousProof?: string
  /** Unix seconds on the server's clock. Default: when the context was issued. */
  timestamp?: number
}

export interface SignedRequest {
  /** To send: ASH's, those that were given, and any other that is signed. */
  headers: Record<string, string>
  /** The `previousProof` of the next step. */
  proof: string
  /** The body to send: JSON text for a value, and `%20` in place of `+` in a form. */
  body: string | Bytes | undefined
}

export interface Payload {
  body: string | Bytes | undefined
  contentType: string
}

/**
 * Signs one request, for any HTTP library. The context says which fields the route signs.
 *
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
  const given = Object.fromEntries(new Headers(headers))
  const signed = sign(
    context,
    toPayload(body, contentType ?? given['content-type']),
    given,
    chainHash,
    timestamp ?? context.issued_at ?? unixSeconds()
  )
  // Under the caller's own spelling, so that spreading both sets does not send a header twice.
  return {
    ...signed,
    headers: { ...(Symbol.iterator in headers ? given : headers), ...signed.headers }
  }
}

export function toPayload(body: unknown, contentType: string | undefined): Payload {
  if (body instanceof URLSearchParams)
    return { body: body.toString(), contentType: contentType ?? FORM_TYPE }
  if (body instanceof ArrayBuffer)
    return { body: new Uint8Array(body), contentType: contentType ?? '' }
  if (ArrayBuffer.isView(body))
    return {
      body: new Uint8Array(body.buffer as ArrayBuffer, body.byteOffset, body.byteLength),
      contentType: contentType ?? ''
    }
  if (body instanceof Blob || body instanceof FormData || body instanceof ReadableStream) {
    throw new TypeError('signRequest cannot read a Blob, FormData or stream; pass its bytes.')
  }
  const text = typeof body === 'string' ? body : body === null ? undefined : JSON.stringify(body)
  return { body: text, contentType: contentType ?? 'application/json' }
}

/** `given` has the request's headers, in lower case. The result has only those that it lacks. */
export function sign(
  context: SignableContext,
  { body, contentType }: Payload,
  given: Record<string, string>,
  chainHash: string,
  seconds: number
): SignedRequest {
  const { context_id: contextId, nonce, binding, scope = [] } = context
  const timestamp = String(seconds)
  validateTimestampFormat(timestamp)

  const format = context.body ?? formatOf(contentType)
  const kind = format === 'json' || format === 'form' ? format : 'bytes'
  // Form parsers read "+" as a space, and ASH as a plus. The escapes mean the same to both.
  const sent =
    kind === 'form' && body
      ? textOf(body).replace(/\+/g, '%20').replace(/#|^\?/g, encodeURIComponent)
      : body
  const isMultipart = formatOf(contentType) === 'multipart'
  // An upload's size is for the server to judge: it answers 413, unless the route is open.
  const bodyHash = sent?.length
    ? (isMultipart ? sha256 : hashBody)(canonicalBody(sent, kind, scope))
    : undefined

  const names = signedHeaderNames(
    context,
    bodyHash !== undefined && isMultipart,
    KEY_HEADER in given
  )
  // fetch would add these by itself, with values that cannot be known here.
  const defaults = {
    accept: '*/*',
    'accept-language': globalThis.navigator?.language ?? '*',
    'content-type': sent === undefined ? '' : contentType
  }
  const added = Object.fromEntries(
    Object.entries(defaults).filter(
      ([name, value]) => value && names.includes(name) && !(name in given)
    )
  )
  const all = new Map(Object.entries({ ...given, ...added }))

  const covered = {
    timestamp,
    binding,
    bodyHash,
    scopeHash: hashScope(scope),
    chainHash,
    headersHash: hashHeaders(names, name => all.get(name))
  }
  const proof = computeProof(deriveClientSecret(nonce, contextId, binding), covered)
  return { headers: { ...added, ...headersOf(contextId, covered, proof) }, proof, body: sent }
}

/** What a proof covers of a body. */
export function canonicalBody(
  body: string | Uint8Array,
  kind: BodyKind,
  scope: readonly string[]
): string | Uint8Array {
  if (kind === 'bytes') return body
  const text = textOf(body)
  if (kind === 'form' && scope.length === 0) return canonicalizeForm(text)
  return canonicalizeValue(
    extractScopedFields(kind === 'form' ? fieldsOf(text, scope) : parseJson(text), scope)
  )
}

export function headersOf(
  contextId: string,
  { timestamp, scopeHash, chainHash }: Covered,
  proof: string
): Record<string, string> {
  const headers: Record<string, string> = {
    'x-ash-context-id': contextId,
    'x-ash-ts': timestamp,
    'x-ash-proof': proof
  }
  if (scopeHash) headers['x-ash-scope-hash'] = scopeHash
  if (chainHash) headers['x-ash-chain-hash'] = chainHash
  return headers
}

function textOf(body: string | Uint8Array): string {
  try {
    return typeof body === 'string' ? body : new TextDecoder('utf-8', { fatal: true }).decode(body)
  } catch {
    throw notCanonical('The body is not UTF-8.')
  }
}
