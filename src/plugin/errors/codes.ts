import { AshError, type AshErrorCode } from '../../core/errors.js'
import type { FlowAdvice } from '../../core/wire.js'
import { explainFault } from '../../guard/refusal.js'

export const EXTENSION_STATUS = {
  ASH_CALL_IN_PROGRESS: 409,
  ASH_ANSWER_NOT_KEPT: 410,
  ASH_BODY_TOO_LARGE: 413,
  ASH_IDEMPOTENCY_KEY_REUSED: 422
} as const

/**
 * The error codes that fastify-ash adds to those of ASH's specification. `AshErrorCode` leaves them
 * out, so that a `switch` over it stays exhaustive.
 */
export type AshExtensionCode = keyof typeof EXTENSION_STATUS

export function extensionError(code: AshExtensionCode, message: string): AshError {
  return Object.assign(new AshError(code as AshErrorCode, message), {
    httpStatus: EXTENSION_STATUS[code]
  })
}

/** A refusal whose code has several causes, with different cures. */
export class ReasonedError extends AshError {
  readonly reason: string
  /** Where the flow stands, for a 474 that goes to the flow's own subject. */
  readonly place: FlowAdvice | undefined

  constructor(code: AshErrorCode, reason: string, message: string, place?: FlowAdvice) {
    super(code, message)
    this.reason = reason
    this.place = place
  }

  override toJSON(): ReturnType<AshError['toJSON']> & FlowAdvice & { reason: string } {
    return { ...super.toJSON(), reason: this.reason, ...this.place }
  }
}

/**
 * Wraps the app's own 4xx from the `subject` function, such as a failed `jwtVerify`. Its cause goes
 * to the app's error handler.
 */
export class AppRejection extends Error {}

/** An error that is not a refusal leaves the request in doubt, so it is refused with 500. */
export function toAshError(error: unknown): AshError {
  if (error instanceof AshError) return error
  return new AshError('ASH_INTERNAL_ERROR', ...explainFault(error))
}
