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

export type EnvelopeErrorCode = keyof typeof STATUS

/** Why an envelope is denied. */
export class EnvelopeError extends ProtocolError<EnvelopeErrorCode> {
  override readonly name = 'EnvelopeError'

  constructor(code: EnvelopeErrorCode, message: string, options?: { cause?: unknown }) {
    super(code, STATUS[code], message, options)
  }
}

export function malformed(message: string): EnvelopeError {
  return new EnvelopeError('DENY_SCHEMA_MISSING_FIELD', message)
}

export function toEnvelopeError(error: unknown): EnvelopeError {
  return error instanceof EnvelopeError
    ? error
    : new EnvelopeError('DENY_INTERNAL_ERROR', ...explainFault(error))
}
