// What server and client agree on beyond the proof itself.
import type { AshErrorCode } from './errors.js'

export const MAX_BATCH = 32
export const FORM_TYPE = 'application/x-www-form-urlencoded'

/** The refusals that a wrong idea of a route's policy can cause. They add the route's hints, so that a client can put it right. */
export const HINTED_CODES: readonly AshErrorCode[] = [
  'ASH_SCOPE_MISMATCH',
  'ASH_CHAIN_BROKEN',
  'ASH_PROOF_INVALID',
  'ASH_SCOPED_FIELD_MISSING',
  'ASH_CANONICALIZATION_ERROR',
  'ASH_UNSUPPORTED_CONTENT_TYPE'
]

/** A context outlives its expiry in the store by this much, so that 451 and 452 can be told from 450. */
export const GRACE_MS = 60_000

/** The longest body that an idempotent route keeps for a repeat. */
export const MAX_KEPT_BYTES = 65_536

/** How a route wants its requests signed. The server enforces its own policy, whatever a client was told. */
export interface Hints {
  scope?: readonly string[]
  chain?: 'start' | 'continue'
  body?: 'bytes'
  /** The signed headers: sorted, in lower case. */
  headers?: readonly string[]
  idempotent?: true
  /** An idempotent step that cannot follow itself, so that the same request straight after it is a repeat. */
  once?: true
}

/** What a refusal's body, or `x-ash-hint`, says beyond its code. */
export interface Advice extends Hints {
  reason?: string
  /** The tag of the server's route table. Where it is present, so are all of the route's hints. */
  routes?: string
}

/** The fields that a request to the context route may add to its target. A server that does not know them ignores them. */
export interface Extras {
  book?: boolean
  /** The tag of the route table that the client has, and needs no copy of. */
  routes?: string
  /** The call's `Accept-Version`. */
  version?: string
  /** An earlier context of the same call, which must not be usable any more. */
  void?: { context_id: string; binding: string; proof: string }
}

/** What had become of the context that a client asked to void. */
export type Voided = 'unused' | 'used' | 'unknown'

/** A single-use context, as the context route sends it. Its nonce is the signing key. */
export interface AshContext extends Hints {
  context_id: string
  nonce: string
  binding: string
  issued_at: number
  expires_at: number
  /** A tag of the subject, to whom idempotency keys belong. A guest has none. */
  owner?: string
}

export type BodyFormat = 'json' | 'form' | 'multipart' | 'other'

export function formatOf(contentType: string): BodyFormat {
  if (contentType === 'application/json') return 'json'
  const type = contentType.split(';', 1)[0].trim().toLowerCase()
  if (type.startsWith('multipart/')) return 'multipart'
  if (type === 'application/json' || type.endsWith('+json')) return 'json'
  return type === FORM_TYPE ? 'form' : 'other'
}
