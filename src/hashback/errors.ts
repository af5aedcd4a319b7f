import { ProtocolError } from '../core/errors.js'
import { explainFault } from '../guard/refusal.js'

const STATUS = {
  HASHBACK_CREDENTIALS_MISSING: 401,
  HASHBACK_TOKEN_INVALID: 401,
  HASHBACK_HTTPS_REQUIRED: 400,
  HASHBACK_HEADER_INVALID: 400,
  HASHBACK_VERSION_UNSUPPORTED: 400,
  HASHBACK_HOST_INVALID: 400,
  HASHBACK_NOW_INVALID: 400,
  HASHBACK_UNUS_INVALID: 400,
  HASHBACK_UNUS_REUSED: 400,
  HASHBACK_ROUNDS_INVALID: 400,
  HASHBACK_VERIFY_INVALID: 400,
  HASHBACK_CALLER_UNKNOWN: 400,
  HASHBACK_BUSY: 400,
  HASHBACK_ADDRESS_REFUSED: 400,
  HASHBACK_FETCH_FAILED: 400,
  HASHBACK_HASH_MISMATCH: 400,
  HASHBACK_TOKEN_REQUEST_INVALID: 400,
  HASHBACK_INTERNAL_ERROR: 500,
  // Only the caller's side throws this last code.
  HASHBACK_EXCHANGE_FAILED: 502
} as const

/** The codes of a {@link HashbackError}. `docs/hashback.md` gives the causes of each. */
export type HashbackErrorCode = keyof typeof STATUS

/**
 * A failure of a HashBack exchange, on either side. The server sends it as a refusal, and
 * `hashbackFetch` rejects with it.
 */
export class HashbackError extends ProtocolError<HashbackErrorCode> {
  override readonly name = 'HashbackError'

  constructor(code: HashbackErrorCode, message: string, options?: { cause?: unknown }) {
    super(code, STATUS[code], message, options)
  }
}

export function toHashbackError(error: unknown): HashbackError {
  if (error instanceof HashbackError) return error
  return new HashbackError('HASHBACK_INTERNAL_ERROR', ...explainFault(error))
}
