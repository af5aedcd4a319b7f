// Reads a request's Idempotency-Key, and what the call with that key asks for.
import type { FastifyRequest } from 'fastify'
import { invalid } from '../../core/errors.js'
import { hashHeaders, KEY_HEADER, signedHeaderNames } from '../../core/extensions/headers.js'
import type { PathRules } from '../../core/extensions/route-table.js'
import type { SentTarget } from '../contexts/target.js'
import { fingerprint } from '../fingerprint.js'
import type { Policy } from '../routes/policy.js'
import { readStringItem } from './structured-field.js'

const KEY = /^[ -~]{1,255}$/

/** A request with a key, before its body has been read. */
export interface KeyedRequest {
  /** The key as it was sent. */
  header: string
  /** What the call asks for, apart from its body: its target, scope and signed headers. */
  asked: string
}

/** A request with a key, once its body has been verified. */
export interface CallRequest {
  /** The key, without quotes or parameters. */
  key: string
  /** A fingerprint of all that the call asks for. A repeat must have the same one. */
  fingerprint: string
}

/** Call this before a hook or a schema can change what the request asks for. */
export function readKeyedRequest(
  request: FastifyRequest,
  policy: Policy,
  sent: { target: SentTarget; binding: string; isUpload: boolean },
  router: PathRules
): KeyedRequest | undefined {
  const { headers } = request
  if (headers[KEY_HEADER] === undefined) return undefined

  // The key itself is left out, as it has many spellings.
  const signedNames = signedHeaderNames(policy.hints, sent.isUpload, false)
  const names = signedNames.filter(name => name !== KEY_HEADER)
  const headersHash = hashHeaders(names, name => headers[name]?.toString())
  const meaning = sent.target.meaningFor(request, sent.binding, router)
  return {
    header: String(headers[KEY_HEADER]),
    asked: `${meaning}|${policy.scopeHash}|${headersHash}`
  }
}

/** Throws if the key is not well-formed. */
export function readCallRequest(keyed: KeyedRequest, bodyHash: string | undefined): CallRequest {
  return { key: parseKey(keyed.header), fingerprint: fingerprint(`${keyed.asked}|${bodyHash}`) }
}

/**
 * Gives the key in a header's value. That is a structured string, as the IETF's draft has it, or
 * the bare text that most APIs take, which has no parameters. Throws if it is not well-formed.
 */
export function parseKey(header: string): string {
  const key = header.startsWith('"') ? readStringItem(header) : header
  if (key === undefined || !KEY.test(key)) {
    throw invalid(
      'Idempotency-Key must be 1 to 255 printable ASCII characters, bare or in double quotes. ' +
        'Only parameters of RFC 9651 may follow the quotes.'
    )
  }
  return key
}
