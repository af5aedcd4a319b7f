import type { FastifyInstance } from 'fastify'
import { checkTargetLength } from '../../core/binding.js'
import { deriveClientSecret } from '../../core/proof/digest.js'
import { invalid } from '../../core/errors.js'
import { generateContextId, generateNonce } from '../../core/random.js'
import { GRACE_MS, type AshContext, type Hints } from '../../core/wire.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { StoreError } from '../../store/errors.js'
import { contextKey, writeContext } from './record.js'
import type { Variant } from '../routes/hints.js'
import type { Routes } from '../routes/index.js'
import type { Settings } from '../settings.js'
import { subjectFingerprint } from '../subject.js'
import { readAskedTarget, type AskedTarget } from './target.js'

// Clients choose the targets, so the cache is bounded in entries and in their size.
const MAX_CACHED = 256
const MAX_CACHED_LENGTH = 256

export interface Prepared {
  target: AskedTarget
  hints: Hints | undefined
}

export class Issuer {
  private readonly fastify: FastifyInstance
  private readonly settings: Settings
  private readonly routes: Routes
  private readonly cache = new Map<string, Prepared>()

  constructor(fastify: FastifyInstance, settings: Settings, routes: Routes) {
    this.fastify = fastify
    this.settings = settings
    this.routes = routes
    // What was worked out before every route was known may be wrong.
    fastify.addHook('onReady', async () => this.cache.clear())
  }

  /** Checks a `{ method, path }` from outside. Nothing is stored yet, so a bad batch leaves nothing behind. */
  prepare(asked: unknown, variant?: Variant): Prepared {
    const { method, path } = Object(asked) as Record<string, unknown>
    if (typeof method !== 'string' || typeof path !== 'string')
      throw invalid('A target must be { "method": "POST", "path": "/..." }.')
    checkTargetLength(method, path)

    const constraints = this.routes.hints.constraintsOf(variant)
    const key = `${constraints ? JSON.stringify(constraints) : ''}${method.length}:${method}${path}`
    let prepared = this.cache.get(key)
    if (prepared === undefined) {
      const target = readAskedTarget(
        method,
        path,
        constraints,
        this.fastify,
        this.routes.hints,
        this.settings
      )
      prepared = { target, hints: this.routes.hints.find(target.method, target.url, constraints) }
      if (this.cache.size === MAX_CACHED) this.cache.clear()
      if (key.length <= MAX_CACHED_LENGTH) this.cache.set(key, prepared)
    }
    return prepared
  }

  issue(
    { target: { binding, spelling, meaning }, hints }: Prepared,
    subject: string | undefined
  ): MaybePromise<AshContext> {
    const { store, contextTtlSeconds } = this.settings
    const now = Date.now()
    const issuedAt = Math.floor(now / 1000)
    const id = generateContextId()
    const nonce = generateNonce()
    const owner = subjectFingerprint(subject)
    const record = writeContext({
      expiresAtMs: now + contextTtlSeconds * 1000,
      secret: deriveClientSecret(nonce, id, binding),
      spelling,
      meaning,
      subject: owner
    })
    return andThen(
      store.add(contextKey(id), record, contextTtlSeconds * 1000 + GRACE_MS, true),
      added => {
        if (added !== true) throw new StoreError('The store did not take a new context.')
        // Hints can be missing or wrong, so any target may turn out to be idempotent and need its owner.
        return {
          context_id: id,
          nonce,
          binding,
          issued_at: issuedAt,
          expires_at: issuedAt + contextTtlSeconds,
          ...hints,
          ...(owner && { owner })
        }
      }
    )
  }
}
