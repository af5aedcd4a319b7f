import { ProtocolError } from '../core/errors.js'
import { explainFault } from '../guard/refusal.js'

const STATUS = {
  DENY_SCHEMA_MISSING_FIELD: 400,
  DENY_BINDING_NONCE_REPLAY: 409,
  DENY_BINDING_EXPIRED: 410,
  DENY_BINDING_AUDIENCE_MISMATCH: 403,
  DENY_BINDING_HASH_MISMATCH: 422,
  // The specification has no code for a fault of the verifier's own.
  DENY_INTERNAL_ERROR: 500
} as const

/** The reasons for which an envelope is denied. Each has one HTTP status. */
export type EnvelopeErrorCode = keyof typeof STATUS

/** The denial of an envelope. `code` says why, and `httpStatus` is the status to answer with. */
export class EnvelopeError extends ProtocolError<EnvelopeErrorCode> {
  /** The name of the class, for logs and stack traces. */
  override readonly name = 'EnvelopeError'

  /** Makes a denial whose `httpStatus` follows from `code`. */
  constructor(code: EnvelopeErrorCode, message: string, options?: { cause?: unknown }) {
    super(code, STATUS[code], message, options)
  }
}

export function malformed(message: string): EnvelopeError {
  return new EnvelopeError('DENY_SCHEMA_MISSING_FIELD', message)
}

/** Returns a denial as it is, and turns any other error into an internal one. */
export function toEnvelopeError(error: unknown): EnvelopeError {
  if (error instanceof EnvelopeError) return error
  return new EnvelopeError('DENY_INTERNAL_ERROR', ...explainFault(error))
}
