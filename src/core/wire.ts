// What server and client agree on beyond the proof itself.
import type { AshErrorCode } from './errors.js'
import type { ResumeQuestion } from './extensions/resume.js'

/** The most contexts that one request to the context route may ask for. */
export const MAX_BATCH = 32
export const FORM_TYPE = 'application/x-www-form-urlencoded'
/** Marks an answer as the server's own, so that a client can tell it from a proxy's page. */
export const SERVER_HEADER = 'x-ash-server'

/**
 * The refusals that a wrong idea of a route's policy can cause. They carry the route's hints, so
 * that a client can sign again correctly.
 */
export const HINTED_CODES: readonly AshErrorCode[] = [
  'ASH_SCOPE_MISMATCH',
  'ASH_CHAIN_BROKEN',
  'ASH_PROOF_INVALID',
  'ASH_SCOPED_FIELD_MISSING',
  'ASH_CANONICALIZATION_ERROR',
  'ASH_UNSUPPORTED_CONTENT_TYPE'
]

/**
 * How long a context stays in the store after it expires, so that "expired" (451) and "used" (452)
 * can be told from "not found" (450).
 */
export const GRACE_MS = 60_000

/** The longest body that an idempotent route keeps for a repeat. */
export const MAX_KEPT_BYTES = 65_536

/**
 * How a route wants its requests signed. The server enforces its own policy, whatever a client was
 * told.
 */
export interface Hints {
  /** The paths of the body fields that the proof covers. Without it, the whole body is covered. */
  scope?: readonly string[]
  /** Whether the route starts a flow, or continues one and so needs the previous proof. */
  chain?: 'start' | 'continue'
  /** Present if the proof covers the exact bytes of the body, and not its canonical form. */
  body?: 'bytes'
  /** The names of the signed headers: sorted, in lower case. */
  headers?: readonly string[]
  /** Present if the route takes an `Idempotency-Key` header. */
  idempotent?: true
  /**
   * Present on an idempotent step that cannot follow itself, so that the same request straight
   * after it is a repeat.
   */
  once?: true
  /** Present on an idempotent route that recovers, so that a call is repeated after any 5xx. */
  recover?: true
}

/** What a 474 tells the subject whose flow it is. */
export interface FlowAdvice {
  /** The route of the flow's newest step that has succeeded, as `'METHOD /pattern'`. */
  last?: string
  /** Present if a further step is running, or has ended in doubt. */
  pending?: true
}

/** What a refusal's body, or `x-ash-hint`, says beyond its code. */
export interface Advice extends Hints, FlowAdvice {
  reason?: string
  /** The tag of the server's route table. Where it is present, so are all of the route's hints. */
  routes?: string
}

/**
 * The fields that a request to the context route may add to its target. A server that does not know
 * them ignores them.
 */
export interface Extras {
  /** Asks for a book in place of a single context. */
  book?: boolean
  /** The tag of the route table that the client has, and needs no copy of. */
  routes?: string
  /** The call's `Accept-Version`. */
  version?: string
  /** An earlier context of the same call, which must not be usable any more. */
  void?: Voiding
  /** Asks where a flow stands. */
  resume?: ResumeQuestion
}

/** Names a context, and shows that whoever voids it could have used it. */
export interface Voiding {
  context_id: string
  binding: string
  proof: string
}

/** What had become of the context that a client asked to void. */
export type Voided = 'unused' | 'used' | 'unknown'

/** A single-use context, as the context route sends it. Its nonce is the signing key. */
export interface AshContext extends Hints {
  /** The context's id, which a request sends as `x-ash-context-id`. */
  context_id: string
  /** The secret, in hex, from which the key of the proof is derived. Never log it. */
  nonce: string
  /** The one endpoint that the context is for, as `METHOD|PATH|QUERY`. */
  binding: string
  /** When the context was issued, in Unix seconds on the server's clock. */
  issued_at: number
  /** When the context expires, in Unix seconds on the server's clock. */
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
