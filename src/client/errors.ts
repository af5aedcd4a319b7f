/**
 * No context could be had, so the request was not sent, or not sent again after a refusal. A call
 * that may repeat an earlier one gets an {@link AshOutcomeError} instead, with this as its `cause`.
 */
export class AshContextError extends Error {
  /** Identifies the error where `instanceof` cannot, as across bundles. */
  override readonly name = 'AshContextError'
  /** The context route's status, or 0 if it gave no answer. */
  readonly status: number
  /** The code of the context route's refusal, if the refusal was ASH's. */
  readonly code: string | undefined
  /** The context route's answer, with the body unread. */
  readonly response?: Response

  constructor(
    message: string,
    status: number,
    code?: string,
    options?: { cause?: unknown; response?: Response }
  ) {
    super(message, options)
    this.status = status
    this.code = code
    this.response = options?.response
  }
}

/**
 * A call to an idempotent route may have succeeded. Repeat it with `idempotencyKey` to find out.
 * The `cause` is what kept the client from finding out by itself.
 */
export class AshOutcomeError extends Error {
  /** Identifies the error where `instanceof` cannot, as across bundles. */
  override readonly name = 'AshOutcomeError'
  /** Always `'unknown'`, like the `x-ash-outcome` header of a response that leaves doubt. */
  readonly outcome = 'unknown'
  /**
   * The key to send as `Idempotency-Key` when you repeat the call as the same user. From
   * `resume()`, it is `''` if the step in doubt is not one that the flow has kept.
   */
  readonly idempotencyKey: string
  /** From `resume()`: the last answer to the call in doubt, if there was one. */
  readonly response?: Response

  constructor(
    idempotencyKey: string,
    cause: unknown,
    more?: { message: string; response?: Response }
  ) {
    super(more?.message ?? 'The outcome is unknown; repeat the call with this idempotencyKey.', {
      cause
    })
    this.idempotencyKey = idempotencyKey
    this.response = more?.response
  }
}
