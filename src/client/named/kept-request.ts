// The part of a request that goes into storage, and the request that is made of it again.
import { KEY_HEADER } from '../../core/extensions/headers.js'
import { formatOf, MAX_KEPT_BYTES, type Hints } from '../../core/wire.js'
import { exceedsBytes, fromUtf8 } from '../../lib/text.js'
import { createCallTarget, mergeHeaders, type CallTarget, type FetchCall } from '../call.js'
import { toHeaders } from '../headers.js'
import { resolveCallUrl } from '../options.js'
import type { Payload } from '../payload.js'
import type { ParsedUrl } from '../url.js'
import type { KeptCall, KeptTarget } from './record.js'

export type KeptRequest = Pick<KeptCall, keyof KeptTarget | 'headers' | 'withheld' | 'body'>

/** Any header may be a credential, so only these are kept, and those that the route signs. */
const PLAIN_HEADERS = ['accept', 'accept-language', 'accept-version', 'content-type']
/** A header with such a name is not kept even if it is signed. */
const CREDENTIAL = /auth|cookie|credential|key|token|jwt|secret|session|passw|otp|signature|[cx]srf/
/** A repeat sets these anew. */
const SET_ANEW = [KEY_HEADER, 'content-length', 'content-type']

export function keepTarget({ method, url, init }: CallTarget): KeptTarget {
  return { method, path: url.pathname, cookies: init.credentials }
}

/** Gives `undefined` unless the body is short text. `outgoing` has all of the try's headers. */
export function keepRequest(
  call: FetchCall,
  outgoing: Record<string, string>,
  { headers: signed = [] }: Hints
): KeptRequest | undefined {
  const body = textOf(call.payload)
  if (body === false) return undefined

  const keptNames = [...PLAIN_HEADERS, ...signed.filter(name => !CREDENTIAL.test(name))]
  const headers = Object.entries(outgoing).filter(([name]) => keptNames.includes(name))
  const ownNames = Object.keys(mergeHeaders(call.headers))
  const withheld = ownNames.filter(name => !keptNames.includes(name) && !SET_ANEW.includes(name))
  const target = { ...keepTarget(call), path: call.path }
  return { ...target, headers: Object.fromEntries(headers), withheld, body }
}

/** Gives `false` for a body that is not kept. A form, or a `Request`'s text, comes as bytes. */
function textOf({ body, contentType }: Payload): string | undefined | false {
  if (body === undefined) return undefined
  if (body.length > MAX_KEPT_BYTES) return false
  if (typeof body === 'string') return !exceedsBytes(body, MAX_KEPT_BYTES) && body

  const isText = /^text\//i.test(contentType) || ['json', 'form'].includes(formatOf(contentType))
  return isText && (fromUtf8(body) ?? false)
}

/** `given` has the options of `resume()`. */
export function restoreTarget(
  { method, path, cookies }: KeptTarget,
  base: ParsedUrl,
  { headers, ...init }: RequestInit
): CallTarget {
  const url = resolveCallUrl(base.origin + path, base)
  return createCallTarget(method, url, toHeaders(headers), {
    ...init,
    credentials: init.credentials ?? cookies
  })
}

export function restoreCall(kept: KeptCall, base: ParsedUrl, given: RequestInit): FetchCall {
  const headers = mergeHeaders(given.headers, kept.headers, { [KEY_HEADER]: kept.key })
  const payload = { body: kept.body, contentType: kept.headers['content-type'] ?? '' }
  return { ...restoreTarget(kept, base, { ...given, headers }), payload }
}
