// The signer that the client, `signRequest` and `injectSigned` share.
import { sha256 } from '#hash'
import { hashHeaders, KEY_HEADER, signedHeaderNames } from '../core/extensions/headers.js'
import { deriveClientSecret, hashBody } from '../core/proof/digest.js'
import { computeProof, type Covered } from '../core/proof/message.js'
import { hashScope } from '../core/scope/paths.js'
import { validateTimestampFormat } from '../core/timestamp.js'
import { formatOf, type AshContext } from '../core/wire.js'
import { canonicalBody, escapeForm, type Bytes, type Payload } from './payload.js'
import { sendsLatin1Headers } from './platform.js'

const NOT_ASCII = /[\x80-\uffff]/

/** A context of ours, or one in the specification's own shape, which has no times. */
export type SignableContext = Omit<AshContext, 'issued_at' | 'expires_at'> & Partial<AshContext>

/** A request that is ready to send. */
export interface SignedRequest {
  /** The headers to send: ASH's, those that were given, and any other that is signed. */
  headers: Record<string, string>
  /** The request's proof, which is the `previousProof` of the next step in a flow. */
  proof: string
  /** The body to send: JSON text for a value, and `%20` in place of `+` in a form. */
  body: string | Bytes | undefined
}

/** `headers` has the request's headers, in lower case. The result has only those to add to them. */
export function signPayload(
  context: SignableContext,
  { body: givenBody, contentType }: Payload,
  headers: Record<string, string>,
  chainHash: string,
  seconds: number
): SignedRequest {
  const { context_id: contextId, nonce, binding, scope = [] } = context
  const timestamp = String(seconds)
  validateTimestampFormat(timestamp)

  const format = context.body ?? formatOf(contentType)
  const kind = format === 'json' || format === 'form' ? format : 'bytes'
  const body = kind === 'form' && givenBody ? escapeForm(givenBody) : givenBody

  const isMultipart = formatOf(contentType) === 'multipart'
  // `hashBody` limits the size, which for an upload is left to the server: it answers 413, unless
  // the route is open.
  const hash = isMultipart ? sha256 : hashBody
  const bodyHash = body?.length ? hash(canonicalBody(body, kind, scope)) : undefined

  const isUpload = isMultipart && bodyHash !== undefined
  const signedNames = signedHeaderNames(context, isUpload, KEY_HEADER in headers)
  const defaults = missingDefaults(signedNames, headers, body === undefined ? '' : contentType)
  const allHeaders = new Map(Object.entries({ ...headers, ...defaults }))
  if (!sendsLatin1Headers()) requireAscii(signedNames, allHeaders)

  const covered = {
    timestamp,
    binding,
    bodyHash,
    scopeHash: hashScope(scope),
    chainHash,
    headersHash: hashHeaders(signedNames, name => allHeaders.get(name))
  }
  const proof = computeProof(deriveClientSecret(nonce, contextId, binding), covered)
  return { headers: { ...defaults, ...proofHeaders(contextId, covered, proof) }, proof, body }
}

/** The server would read any other value differently, and refuse it as changed on the way. */
function requireAscii(signedNames: readonly string[], headers: Map<string, string>): void {
  const culprit = signedNames.find(name => NOT_ASCII.test(headers.get(name) ?? ''))
  if (culprit === undefined) return
  throw new TypeError(
    `The signed header "${culprit}" must be ASCII in this runtime. Percent-encode its value.`
  )
}

/** Fills in the signed headers that `fetch` would otherwise add, with values that are not known. */
function missingDefaults(
  signedNames: readonly string[],
  headers: Record<string, string>,
  contentType: string
): Record<string, string> {
  const defaults = {
    accept: '*/*',
    'accept-language': globalThis.navigator?.language ?? '*',
    'content-type': contentType
  }
  const missing: Record<string, string> = {}
  for (const [name, value] of Object.entries(defaults)) {
    const isMissing = signedNames.includes(name) && !(name in headers)
    if (value && isMissing) missing[name] = value
  }
  return missing
}

/** The `x-ash-*` headers that carry a proof. */
export function proofHeaders(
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
