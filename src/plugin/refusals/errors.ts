import { AshError, type AshErrorCode } from '../../core/errors.js'
import { explainFault } from '../../guard/refusal.js'

export const EXTENSION_STATUS = {
  ASH_CALL_IN_PROGRESS: 409,
  ASH_ANSWER_NOT_KEPT: 410,
  ASH_BODY_TOO_LARGE: 413,
  ASH_IDEMPOTENCY_KEY_REUSED: 422
} as const

/** The codes that are not in ASH's specification. `AshErrorCode` leaves them out, so that a `switch` over it stays whole. */
export type AshExtensionCode = keyof typeof EXTENSION_STATUS

export function extensionError(code: AshExtensionCode, message: string): AshError {
  return Object.assign(new AshError(code as AshErrorCode, message), {
    httpStatus: EXTENSION_STATUS[code]
  })
}

/** A refusal whose code has several causes, with different cures. */
export class ReasonedError extends AshError {
  readonly reason: string

  constructor(code: AshErrorCode, reason: string, message: string) {
    super(code, message)
    this.reason = reason
  }

  override toJSON(): ReturnType<AshError['toJSON']> & { reason: string } {
    return { ...super.toJSON(), reason: this.reason }
  }
}

/** The app's own 4xx from the `subject` function, such as a failed `jwtVerify`. It goes to the app's error handler. */
export class AppRejection extends Error {}

/** Whatever is not a refusal already is a doubt, and closes the door with 500. */
export function toAshError(error: unknown): AshError {
  if (error instanceof AshError) return error
  return new AshError('ASH_INTERNAL_ERROR', ...explainFault(error))
}
