// A request's body: how it is read, sent and covered by a proof.
import { notCanonical } from '../core/errors.js'
import { canonicalizeValue, parseJson } from '../core/json/index.js'
import { canonicalizeForm, fieldsOf } from '../core/query.js'
import { extractScopedFields } from '../core/scope/extract.js'
import { FORM_TYPE } from '../core/wire.js'
import { fromUtf8 } from '../lib/text.js'
import { bytesOf, isBlob, isFormData, isSearchParams, isStream } from './kinds.js'

export type Bytes = Uint8Array<ArrayBuffer>

/** How a body is signed: as canonical JSON, as a canonical form, or as its exact bytes. */
export type BodyKind = 'json' | 'form' | 'bytes'

export interface Payload {
  body: string | Bytes | undefined
  /** The body's media type, or `''` if it has none. */
  contentType: string
}

export function toPayload(body: unknown, contentType: string | undefined): Payload {
  if (isSearchParams(body)) {
    return { body: body.toString(), contentType: contentType ?? FORM_TYPE }
  }
  const bytes = bytesOf(body)
  if (bytes) return { body: bytes, contentType: contentType ?? '' }

  if (isBlob(body) || isFormData(body) || isStream(body)) {
    throw new TypeError('signRequest cannot read a Blob, FormData or stream; pass its bytes.')
  }
  return { body: toJsonText(body), contentType: contentType ?? 'application/json' }
}

function toJsonText(body: unknown): string | undefined {
  if (typeof body === 'string') return body
  return body === null ? undefined : JSON.stringify(body)
}

/**
 * Escapes the characters of a form that parsers and ASH read differently. A parser reads "+" as a
 * space, for example, and ASH as a plus. The escapes mean the same to both.
 */
export function escapeForm(body: string | Bytes): string {
  return decodeUtf8(body).replace(/\+/g, '%20').replace(/#|^\?/g, encodeURIComponent)
}

/** What a proof covers of a body. */
export function canonicalBody(
  body: string | Uint8Array,
  kind: BodyKind,
  scope: readonly string[]
): string | Uint8Array {
  if (kind === 'bytes') return body

  const text = decodeUtf8(body)
  if (kind === 'form' && scope.length === 0) return canonicalizeForm(text)

  const value = kind === 'form' ? fieldsOf(text, scope) : parseJson(text)
  return canonicalizeValue(extractScopedFields(value, scope))
}

function decodeUtf8(body: string | Uint8Array): string {
  if (typeof body === 'string') return body
  const text = fromUtf8(body)
  if (text === undefined) throw notCanonical('The body is not UTF-8.')
  // A byte order mark is no part of the text.
  return text.replace(/^\ufeff/, '')
}
