import type { FastifyRequest } from 'fastify'
import { checkBinding } from '../../core/binding.js'
import { AshError, invalid } from '../../core/errors.js'
import { voidProof } from '../../core/extensions/book.js'
import { isContextId, toDigest } from '../../core/formats.js'
import { digestsEqual } from '../../core/proof/compare.js'
import type { Voided, Voiding } from '../../core/wire.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { SPENT } from '../../store/contract.js'
import type { Settings } from '../settings.js'
import type { Books } from './books/index.js'
import { parseBookContextId } from './books/record.js'
import { alreadyUsed, type Context } from './context.js'
import { contextKey, readContext, type ContextRecord } from './record.js'
import { pinnedBinding, type SentTarget } from './target.js'

/** Finds contexts of either kind by their ids. */
export class Contexts {
  private readonly settings: Settings
  private readonly books: Books

  constructor(settings: Settings, books: Books) {
    this.settings = settings
    this.books = books
  }

  /**
   * Gives `undefined` for a context that the store does not know, and throws for one that is used.
   * Without `mustRead`, a cached book may hide that its context is used.
   */
  find(id: string, mustRead: boolean): MaybePromise<Context | undefined> {
    const parsedId = parseBookContextId(id)
    if (parsedId !== undefined) return this.books.find(id, parsedId, mustRead)
    const key = contextKey(id)
    return andThen(this.settings.store.get(key), value => {
      if (value === SPENT) throw alreadyUsed()
      return value === undefined ? undefined : new SingleContext(key, value, this.settings)
    })
  }

  /** Uses a context up for its holder, so that a request that is still on its way cannot run. */
  async void(asked: unknown): Promise<Voided> {
    const { context_id: id, binding, proof } = Object(asked) as Voiding
    const digest = toDigest(proof)
    if (!isContextId(id) || digest === undefined) {
      throw invalid('"void" must be { "context_id", "binding", "proof" }.')
    }
    checkBinding(binding)

    let context: Context | undefined
    try {
      context = await this.find(id, true)
    } catch (error) {
      if (error instanceof AshError) return 'used'
      throw error
    }
    if (context === undefined) return 'unknown'
    if (!digestsEqual(voidProof(context.secretFor(binding)), digest)) {
      throw new AshError(
        'ASH_PROOF_INVALID',
        'The proof in "void" does not match: only the holder of a context\'s nonce can void it.'
      )
    }
    // An entry that was there a moment ago and is now gone may have been used in between.
    return (await context.spend()) === true ? 'unused' : 'used'
  }
}

class SingleContext implements Context {
  readonly expiresAtMs: number
  readonly subject: string
  private readonly key: string
  private readonly value: string
  private readonly record: ContextRecord
  private readonly settings: Settings

  constructor(key: string, value: string, settings: Settings) {
    this.key = key
    this.value = value
    this.record = readContext(value)
    this.settings = settings
    this.expiresAtMs = this.record.expiresAtMs
    this.subject = this.record.subject
  }

  bindingFor(target: SentTarget, request: FastifyRequest): string | undefined {
    return pinnedBinding(this.record, target, request, this.settings)
  }

  secretFor(): string {
    return this.record.secret
  }

  spend(): MaybePromise<boolean> {
    return this.settings.store.swap(this.key, this.value, SPENT)
  }

  confirm(): void {}
}
