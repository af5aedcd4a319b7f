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
  // Thrown on the caller's side only.
  HASHBACK_EXCHANGE_FAILED: 502
} as const

export type HashbackErrorCode = keyof typeof STATUS

/** A failure of a HashBack exchange, on either side. */
export class HashbackError extends ProtocolError<HashbackErrorCode> {
  override readonly name = 'HashbackError'

  constructor(code: HashbackErrorCode, message: string, options?: { cause?: unknown }) {
    super(code, STATUS[code], message, options)
  }
}

export function toHashbackError(error: unknown): HashbackError {
  return error instanceof HashbackError
    ? error
    : new HashbackError('HASHBACK_INTERNAL_ERROR', ...explainFault(error))
}
