import { deriveClientSecret, hashBody, hashProof } from '../core/digest.js'
import { notCanonical } from '../core/errors.js'
import { extractScopedFields, setOwn } from '../core/extract.js'
import { canonicalizeValue, parseJson } from '../core/json.js'
import { computeProof, type Covered } from '../core/message.js'
import { canonicalizeForm, parsePairs } from '../core/query.js'
import { hashScope } from '../core/scope.js'
import { validateTimestampFormat } from '../core/timestamp.js'
import { FORM_TYPE, formatOf, type AshContext } from '../core/wire.js'

export type Bytes = Uint8Array<ArrayBuffer>
export type BodyKind = 'json' | 'form' | 'bytes'

export interface SignOptions {
  /** Text, bytes, `URLSearchParams`, or a value to send as JSON. Leave it out when there is no body. */
  body?: unknown
  /** How the body will be labelled. Without it, text counts as JSON, and bytes are signed as they are. */
  contentType?: string
  /** The proof of the step before, on a route that continues a flow. */
  previousProof?: string
  /** Unix seconds on the server's clock. Default: when the context was issued. */
  timestamp?: number
}

export interface SignedRequest {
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
export function signRequest (context: AshContext, { body, contentType, previousProof, timestamp }: SignOptions = {}): SignedRequest {
  // A step that opens a flow takes no link, so one flow's last proof can be passed on blindly.
  const chainHash = previousProof && context.chain !== 'start' ? hashProof(previousProof) : ''
  return sign(context, toPayload(body, contentType), chainHash, timestamp ?? context.issued_at ?? Math.floor(Date.now() / 1000))
}

function toPayload (body: unknown, contentType: string | undefined): Payload {
  if (body instanceof URLSearchParams) return { body: body.toString(), contentType: contentType ?? FORM_TYPE }
  if (body instanceof ArrayBuffer) return { body: new Uint8Array(body), contentType: contentType ?? '' }
  if (ArrayBuffer.isView(body)) return { body: new Uint8Array(body.buffer as ArrayBuffer, body.byteOffset, body.byteLength), contentType: contentType ?? '' }
  if (body instanceof Blob || body instanceof FormData || body instanceof ReadableStream) {
    throw new TypeError('signRequest cannot read a Blob, FormData or stream; pass its bytes.')
  }
  const text = typeof body === 'string' ? body : body === null ? undefined : JSON.stringify(body)
  return { body: text, contentType: contentType ?? 'application/json' }
}

export function sign (context: AshContext, { body, contentType }: Payload, chainHash: string, seconds: number): SignedRequest {
  const { context_id: contextId, nonce, binding, scope = [] } = context
  const timestamp = String(seconds)
  validateTimestampFormat(timestamp)

  const format = context.body ?? formatOf(contentType)
  const kind = format === 'json' || format === 'form' ? format : 'bytes'
  // Form parsers read "+" as a space, and ASH as a plus. The escapes mean the same to both.
  const sent = kind === 'form' && body ? textOf(body).replace(/\+/g, '%20').replace(/#|^\?/g, encodeURIComponent) : body
  const bodyHash = sent?.length ? hashBody(canonicalBody(sent, kind, scope)) : undefined

  const covered = { timestamp, binding, bodyHash, scopeHash: hashScope(scope), chainHash }
  const proof = computeProof(deriveClientSecret(nonce, contextId, binding), covered)
  return { headers: headersOf(contextId, covered, proof), proof, body: sent }
}

/** What a proof covers of a body. */
export function canonicalBody (body: string | Uint8Array, kind: BodyKind, scope: readonly string[]): string | Uint8Array {
  if (kind === 'bytes') return body
  const text = textOf(body)
  if (kind === 'form' && scope.length === 0) return canonicalizeForm(text)
  return canonicalizeValue(extractScopedFields(kind === 'form' ? fieldsOf(text) : parseJson(text), scope))
}

export function headersOf (contextId: string, { timestamp, scopeHash, chainHash }: Covered, proof: string): Record<string, string> {
  const headers: Record<string, string> = { 'x-ash-context-id': contextId, 'x-ash-ts': timestamp, 'x-ash-proof': proof }
  if (scopeHash) headers['x-ash-scope-hash'] = scopeHash
  if (chainHash) headers['x-ash-chain-hash'] = chainHash
  return headers
}

function textOf (body: string | Uint8Array): string {
  try {
    return typeof body === 'string' ? body : new TextDecoder('utf-8', { fatal: true }).decode(body)
  } catch {
    throw notCanonical('The body is not UTF-8.')
  }
}

/** A form as `@fastify/formbody` parses it: a repeated key makes a list. */
function fieldsOf (form: string): Record<string, unknown> {
  const fields: Record<string, unknown> = {}
  for (const [key, value] of parsePairs(form)) setOwn(fields, key, Object.hasOwn(fields, key) ? [fields[key], value].flat() : value)
  return fields
}
