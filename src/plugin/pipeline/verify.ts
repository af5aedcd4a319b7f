// The third step: compare the proof with the body as it was received.
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { mayBeParsed } from '../bodies/announced.js'
import { receive } from '../bodies/receive.js'
import { respell } from '../bodies/respell.js'
import { checkDecoding } from '../bodies/text.js'
import { checkProof, checkWholeBody } from '../proofs/check.js'
import { digestSignedHeaders } from '../proofs/headers.js'
import type { Admission, Admitted, RequestState, Verified } from './state.js'

/** Verifies a parsed body, and gives the handler the one spelling that the proof stands for. */
export function verify(
  { request, route, body }: RequestState,
  { admission, tap, proven }: Admitted
): MaybePromise<Verified> {
  if (proven !== undefined) {
    checkDecoding(request, proven.bytes)
    return { name: 'verified', admission, bodyHash: proven.bodyHash, underNull: [] }
  }

  return andThen(receive(body, tap, route.policy), received => {
    const { bodyHash, merged, underNull } = checkProof(admission, received, route.policy)
    respell(body, received, merged, route)
    received.held?.release()
    return { name: 'verified', admission, bodyHash, underNull }
  })
}

/**
 * A multipart parser may hand out parts from a hook of its own, so an upload cannot wait for it.
 */
export async function verifyUpload(
  { request, route: { policy }, body }: RequestState,
  admission: Admission
): Promise<Verified> {
  const { bytes, release } = await body.holdAll()

  let checked
  if (bytes.length > 0) {
    checked = checkWholeBody(admission, { kind: 'bytes', bytes }, policy)
  } else {
    // With no body after all, the client had no boundary to sign.
    const headersHash = digestSignedHeaders(request, policy.hints, false)
    checked = checkWholeBody({ ...admission, headersHash }, { kind: 'none' }, policy)
  }
  release()
  return { name: 'verified', admission, bodyHash: checked.bodyHash, underNull: [] }
}

/**
 * The parser of a `body: 'bytes'` route may act on the bytes as they come, so they are verified
 * first where they can be held. A body past the route's limit is left to the parser's own limit.
 */
export async function verifyBytes(
  { request, route, body }: RequestState,
  admitted: Admitted
): Promise<Admitted> {
  if (!mayBeParsed(request) || request.raw.readableDidRead || !body.canHold) return admitted

  const { bytes, release } = await body.holdUpTo(body.limit)
  let proven: Admitted['proven']
  if (bytes?.length) {
    const { bodyHash } = checkWholeBody(admitted.admission, { kind: 'bytes', bytes }, route.policy)
    proven = { bytes, bodyHash }
  }
  release()
  return { ...admitted, proven }
}
