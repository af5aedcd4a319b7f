import type { FastifyRequest } from 'fastify'
import { AshError } from '../../core/errors.js'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import type { SentTarget } from './target.js'

/** A context that is not known to be used: a single one, or one of a book. */
export interface Context {
  expiresAtMs: number
  /** The fingerprint of the context's owner, or `''` for no subject. */
  subject: string
  /** The binding that was signed, if the request is for the context's target. */
  bindingFor(target: SentTarget, request: FastifyRequest): string | undefined
  secretFor(binding: string): string
  /**
   * Uses the context up, atomically. Gives `false` if it was used already, and `undefined` if the
   * store has lost it.
   */
  spend(): MaybePromise<boolean | undefined>
  /** Asks the store about a context that came from a cache, and throws if it is used or lost. */
  confirm(): MaybePromise<void>
}

export function alreadyUsed(): AshError {
  return new AshError(
    'ASH_CTX_ALREADY_USED',
    'The context has been used; each request needs its own.'
  )
}

export function notFound(): AshError {
  return new AshError(
    'ASH_CTX_NOT_FOUND',
    'The context is unknown: it was never issued here, or it expired long ago.'
  )
}

export function checkExpiry({ expiresAtMs }: Context, now: number): void {
  if (now > expiresAtMs) throw new AshError('ASH_CTX_EXPIRED', 'The context has expired.')
}
