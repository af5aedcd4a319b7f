import { AshError, notCanonical } from '../../core/errors.js'
import { hashValue } from '../../core/json/fast.js'
import { checkNesting } from '../../core/json/plain.js'
import { EMPTY_HASH, EMPTY_OBJECT_HASH, proofMatches } from '../../core/proof/message.js'
import { extractPaths, follow, holds } from '../../core/scope/extract.js'
import type { ScopePath } from '../../core/scope/paths.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { mayBeParsed } from '../bodies/announced.js'
import { hashWithPlusAsPlus } from '../bodies/form.js'
import { canHold, holdBody, holdLimit, holdUpTo } from '../bodies/hold.js'
import { hashWhole, receive, type Received } from '../bodies/index.js'
import { respell } from '../bodies/respell.js'
import { checkDecoding } from '../bodies/text.js'
import { digestSignedHeaders } from './headers.js'
import type { Visit } from './state.js'

/** Compares the proof with the body as received, then gives the handler the one spelling that the proof stands for. */
export function verify(visit: Visit): MaybePromise<void> {
  if (visit.provenBytes !== undefined) {
    checkDecoding(visit.request, visit.provenBytes)
    visit.stage = 'verified'
    return
  }
  return andThen(receive(visit), received => {
    const merged =
      visit.route.policy.fields.length === 0
        ? verifyWhole(visit, received)
        : verifyScoped(visit, received)
    respell(visit, received, merged)
    visit.stage = 'verified'
  })
}

/** A multipart parser may hand out parts from a hook of its own, so an upload is checked before any parser runs. */
export async function verifyUpload(visit: Visit): Promise<void> {
  const { bytes, release } = await holdBody(visit)
  // With no body after all, there is no boundary to sign.
  if (bytes.length === 0)
    visit.headersHash = digestSignedHeaders(visit.request, visit.route.policy.hints, false)
  verifyWhole(visit, bytes.length === 0 ? { kind: 'none' } : { kind: 'bytes', bytes })
  release()
  visit.stage = 'verified'
}

/** Exact bytes need no parser either, and theirs may act on them as they come. Past the route's limit, the parser's own decides. */
export async function verifyBytes(visit: Visit): Promise<void> {
  const { request } = visit
  if (!mayBeParsed(request) || request.raw.readableDidRead || !canHold(request.raw)) return
  const { bytes, release } = await holdUpTo(visit, holdLimit(request))
  if (bytes?.length) {
    verifyWhole(visit, { kind: 'bytes', bytes })
    visit.provenBytes = bytes
  }
  release()
}

/** Ajv can coerce `null` to `[null]`, which would conjure up a field that was signed as absent. */
export function checkStillAbsent({ request, underNull }: Visit): void {
  const conjured = underNull?.find(({ steps }) => follow(request.body, steps).length > steps.length)
  if (conjured !== undefined) throw wrongParent(conjured)
}

/** Each of these two says whether the proof merges spellings that a handler can tell apart. */
function verifyWhole(visit: Visit, received: Received): boolean {
  const { hash, merged } = hashWhole(received)
  const claimed = visit.headers.bodyHash
  if (
    claimed !== '' &&
    claimed !== (hash ?? EMPTY_HASH) &&
    claimed !== (hash ?? EMPTY_OBJECT_HASH)
  ) {
    throw proofInvalid(
      visit,
      received,
      received.kind === 'bytes'
        ? "The body's exact bytes do not match x-ash-body-hash: it changed after it was signed, or was canonicalized first."
        : 'The body does not match x-ash-body-hash: it changed after it was signed, or was not canonicalized first.'
    )
  }
  if (!isProven(visit, hash, '')) throw proofInvalid(visit, received)
  return merged
}

function verifyScoped(visit: Visit, received: Received): boolean {
  const { fields, scopeHash } = visit.route.policy
  const body = 'value' in received ? received.value : {}
  // Of the unsigned fields, only the size and the depth are judged.
  checkNesting(body)

  const { hash, merged } = hashValue(
    extractPaths(body, fields, (field, parent, step) => {
      if (parent !== null && !holds(parent, step)) throw wrongParent(field)
      if (field.required)
        throw new AshError(
          'ASH_SCOPED_FIELD_MISSING',
          `The signed field "${field.name}" is missing.`
        )
      if (parent === null) (visit.underNull ??= []).push(field)
    })
  )
  for (const field of fields) {
    // The reference reads "a.0" from an array and from an object alike.
    if (
      follow(body, field.steps).some(
        (value, at) => Array.isArray(value) && typeof field.steps[at] === 'string'
      )
    )
      throw wrongParent(field)
  }

  if (isProven(visit, hash, scopeHash)) return merged
  if (coversWholeBody(visit, received))
    throw new AshError(
      'ASH_SCOPE_MISMATCH',
      'The proof covers the whole body, but this route signs only its scope.'
    )
  throw proofInvalid(visit, received)
}

function coversWholeBody(visit: Visit, received: Received): boolean {
  try {
    return isProven(visit, hashWhole(received).hash, '')
  } catch {
    // Its unsigned fields have no canonical form, so no one can have signed them.
    return false
  }
}

function isProven(visit: Visit, bodyHash: string | undefined, scopeHash: string): boolean {
  const {
    headers: { timestamp, chainHash, proof },
    binding,
    headersHash
  } = visit
  visit.bodyHash = bodyHash
  return proofMatches(
    visit.context!.secretFor(binding),
    { timestamp, binding, bodyHash, scopeHash, chainHash, headersHash },
    proof
  )
}

function proofInvalid(visit: Visit, received: Received, message?: string): AshError {
  const {
    headersHash,
    route: { policy }
  } = visit
  if (
    received.kind === 'form' &&
    received.text.includes('+') &&
    isProven(visit, hashWithPlusAsPlus(received.text, policy), policy.scopeHash)
  ) {
    return notCanonical(
      'The form holds a raw "+" that was not signed as a space; send %20 for a space or %2B for a plus.'
    )
  }
  const orHeaders =
    headersHash === ''
      ? ''
      : ' It must cover the signed headers too, which needs a client that knows this extension.'
  return new AshError(
    'ASH_PROOF_INVALID',
    message ??
      `The proof does not match: the request changed after it was signed, or was signed wrongly.${orHeaders}`
  )
}

function wrongParent({ name }: ScopePath): AshError {
  return new AshError(
    'ASH_SCOPED_FIELD_MISSING',
    `A parent of the signed field "${name}" has the wrong type.`
  )
}
