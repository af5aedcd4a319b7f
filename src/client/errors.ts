/**
 * No context could be had, so the request was not sent, or not sent again after a refusal.
 * A call that may repeat an earlier one gets an `AshOutcomeError` instead, with this as its `cause`.
 */
export class AshContextError extends Error {
  override readonly name = 'AshContextError'
  /** The context route's status, or 0 if it gave no answer. */
  declare readonly status: number
  /** The code of its refusal, if it was ASH's. */
  declare readonly code: string | undefined
  /** Its answer, with the body unread. */
  declare readonly response?: Response

  constructor(
    message: string,
    status: number,
    code?: string,
    options?: { cause?: unknown; response?: Response }
  ) {
    super(message, options)
    Object.assign(this, { status, code, response: options?.response })
  }
}

/** A call to an idempotent route may have succeeded. Repeat it with `idempotencyKey` to find out. */
export class AshOutcomeError extends Error {
  override readonly name = 'AshOutcomeError'
  readonly outcome = 'unknown'
  readonly idempotencyKey: string

  constructor(idempotencyKey: string, cause: unknown) {
    super('The outcome is unknown; repeat the call with this idempotencyKey.', { cause })
    this.idempotencyKey = idempotencyKey
  }
}
