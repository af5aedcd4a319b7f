// Compares a request's proof with its body, and says why they differ if they do.
import { AshError, notCanonical } from '../../core/errors.js'
import { hashValue } from '../../core/json/fast.js'
import { EMPTY_HASH, EMPTY_OBJECT_HASH, proofMatches } from '../../core/proof/message.js'
import type { ScopePath } from '../../core/scope/paths.js'
import { hashWithPlusAsPlus } from '../bodies/form.js'
import { hashWhole, type Received } from '../bodies/receive.js'
import type { Context } from '../contexts/context.js'
import type { Policy } from '../routes/policy.js'
import type { AshHeaders } from './headers.js'
import { checkParents, extractSignedFields } from './scope.js'

/** All that a proof covers or depends on, apart from the body. */
export interface SignedHead {
  headers: AshHeaders
  context: Context
  binding: string
  headersHash: string
}

export interface ProvenBody {
  /** The hash that the proof covers; `undefined` if there is no body. */
  bodyHash: string | undefined
  /** Whether that hash merges spellings that a handler can tell apart. */
  merged: boolean
  /** The scope's paths that were signed as absent because a parent is null. */
  underNull: readonly ScopePath[]
}

export function checkProof(head: SignedHead, received: Received, policy: Policy): ProvenBody {
  if (policy.fields.length === 0) return checkWholeBody(head, received, policy)
  return checkScopedBody(head, received, policy)
}

export function checkWholeBody(head: SignedHead, received: Received, policy: Policy): ProvenBody {
  const { hash, merged } = hashWhole(received)
  if (!agreesWithHeader(hash, head.headers.bodyHash)) {
    throw explainMismatch(head, received, policy, wrongBodyHash(received))
  }
  if (!isProven(head, hash, '')) throw explainMismatch(head, received, policy, wrongProof(head))
  return { bodyHash: hash, merged, underNull: [] }
}

function checkScopedBody(head: SignedHead, received: Received, policy: Policy): ProvenBody {
  const body = 'value' in received ? received.value : {}
  const { signed, underNull } = extractSignedFields(body, policy.fields)
  const { hash, merged } = hashValue(signed)
  checkParents(body, policy.fields)
  if (isProven(head, hash, policy.scopeHash)) return { bodyHash: hash, merged, underNull }

  if (coversWholeBody(head, received)) {
    throw new AshError(
      'ASH_SCOPE_MISMATCH',
      'The proof covers the whole body, but this route signs only its scope.'
    )
  }
  throw explainMismatch(head, received, policy, wrongProof(head))
}

function isProven(head: SignedHead, bodyHash: string | undefined, scopeHash: string): boolean {
  const { context, binding, headersHash } = head
  const { timestamp, chainHash, proof } = head.headers
  const message = { timestamp, binding, bodyHash, scopeHash, chainHash, headersHash }
  return proofMatches(context.secretFor(binding), message, proof)
}

/** `x-ash-body-hash` is optional. With no body, ASH's SDKs hash either "" or "{}". */
function agreesWithHeader(hash: string | undefined, claimed: string): boolean {
  if (claimed === '') return true
  if (hash !== undefined) return claimed === hash
  return claimed === EMPTY_HASH || claimed === EMPTY_OBJECT_HASH
}

function coversWholeBody(head: SignedHead, received: Received): boolean {
  try {
    return isProven(head, hashWhole(received).hash, '')
  } catch {
    // The body's unsigned fields have no canonical form, so no one can have signed them.
    return false
  }
}

/** The refusal has `message`, unless the cause is a known mistake in signing a form. */
function explainMismatch(
  head: SignedHead,
  received: Received,
  policy: Policy,
  message: string
): AshError {
  const hasPlus = received.kind === 'form' && received.text.includes('+')
  if (hasPlus && isProven(head, hashWithPlusAsPlus(received.text, policy), policy.scopeHash)) {
    return notCanonical(
      'The form holds a raw "+" that was not signed as a space; send %20 for a space or %2B for ' +
        'a plus.'
    )
  }
  return new AshError('ASH_PROOF_INVALID', message)
}

function wrongBodyHash({ kind }: Received): string {
  if (kind === 'bytes') {
    return (
      "The body's exact bytes do not match x-ash-body-hash: it changed after it was signed, or " +
      'was canonicalized first.'
    )
  }
  return (
    'The body does not match x-ash-body-hash: it changed after it was signed, or was not ' +
    'canonicalized first.'
  )
}

function wrongProof({ headersHash }: SignedHead): string {
  const message =
    'The proof does not match: the request changed after it was signed, or was signed wrongly.'
  if (headersHash === '') return message
  return (
    `${message} It must cover the signed headers too, which needs a client that knows this ` +
    'extension.'
  )
}
