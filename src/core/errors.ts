/** The HTTP status that ASH's specification gives each error code. */
export const HTTP_STATUS = {
  ASH_CTX_NOT_FOUND: 450,
  ASH_CTX_EXPIRED: 451,
  ASH_CTX_ALREADY_USED: 452,
  ASH_PROOF_INVALID: 460,
  ASH_BINDING_MISMATCH: 461,
  ASH_SCOPE_MISMATCH: 473,
  ASH_CHAIN_BROKEN: 474,
  ASH_SCOPED_FIELD_MISSING: 475,
  ASH_TIMESTAMP_INVALID: 482,
  ASH_PROOF_MISSING: 483,
  ASH_CANONICALIZATION_ERROR: 484,
  ASH_VALIDATION_ERROR: 485,
  ASH_MODE_VIOLATION: 486,
  ASH_UNSUPPORTED_CONTENT_TYPE: 415,
  ASH_INTERNAL_ERROR: 500
} as const

/** The error codes of ASH's specification. `docs/errors.md` gives the causes of each. */
export type AshErrorCode = keyof typeof HTTP_STATUS

/**
 * The base of the errors of ASH, HashBack and envelopes. A message never holds input or secrets.
 */
export abstract class ProtocolError<Code extends string = string> extends Error {
  /** The stable name of the failure. Match on this, and not on the message. */
  readonly code: Code
  /** The HTTP status that belongs to `code`. */
  readonly httpStatus: number

  constructor(code: Code, httpStatus: number, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
    this.httpStatus = httpStatus
  }

  /** `httpStatus`, under the name that Fastify's error handlers read. */
  get statusCode(): number {
    return this.httpStatus
  }

  /** The error as the JSON body of a refusal. */
  toJSON(): { code: Code; http_status: number; message: string } {
    return { code: this.code, http_status: this.httpStatus, message: this.message }
  }
}

/**
 * A failure of the ASH protocol, with the specification's code and status.
 *
 * @example
 * if (error instanceof AshError && error.code === 'ASH_CTX_EXPIRED') askForNewContext()
 */
export class AshError extends ProtocolError<AshErrorCode> {
  override readonly name = 'AshError'

  constructor(code: AshErrorCode, message: string, options?: { cause?: unknown }) {
    super(code, HTTP_STATUS[code], message, options)
  }

  /**
   * Whether a request with a new context may succeed, as the specification defines it. `true` does
   * not mean that the handler has not run.
   */
  get retryable(): boolean {
    return (
      this.code === 'ASH_TIMESTAMP_INVALID' ||
      this.code === 'ASH_INTERNAL_ERROR' ||
      this.code === 'ASH_CTX_ALREADY_USED'
    )
  }
}

export function invalid(message: string): AshError {
  return new AshError('ASH_VALIDATION_ERROR', message)
}

export function notCanonical(message: string): AshError {
  return new AshError('ASH_CANONICALIZATION_ERROR', message)
}

export function tooLarge(): AshError {
  return notCanonical('The payload is larger than 10 MiB.')
}
