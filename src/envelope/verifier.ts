import { sha256 } from '#hash'
import { nfc } from '../core/nfc.js'
import { aString, checkOptions, integer, required } from '../lib/options.js'
import { isStore } from '../guard/store-option.js'
import type { Store } from '../store/contract.js'
import { memoryStore } from '../store/memory/index.js'
import { EnvelopeError, toEnvelopeError } from './errors.js'
import { digestEnvelope, expiryOf, requireText } from './hash.js'
import type { EnvelopeFields } from './schema.js'

/** The options of `createEnvelopeVerifier`. */
export interface VerifierOptions {
  /** Who this verifier is. An envelope's `rp.audience` must be the same. */
  audience: string
  /**
   * Where used nonces are remembered. A store that forgets lets a replay in, and a memory store
   * serves a single process.
   *
   * @default memoryStore()
   */
  store?: Store
  /**
   * How many seconds after `expiresAt` an envelope still passes, to allow for clocks that differ.
   *
   * @default 90
   */
  clockSkewSeconds?: number
  /**
   * How many seconds a nonce is remembered, though never less than its envelope stays valid. An
   * envelope is denied if `expiresAt` is further ahead than this plus the clock skew.
   *
   * @default 600
   */
  nonceTtlSeconds?: number
}

/** An envelope that has passed every check but the last, which uses its nonce up. */
export interface CheckedEnvelope {
  fields: EnvelopeFields
  /** The store key that marks the nonce as used. */
  nonceKey: string
  /** The expiry, in Unix milliseconds. */
  expiresAt: number
}

/** The rules for the options that the plugin and `createEnvelopeVerifier` share. */
export const VERIFIER_RULES = {
  audience: required(aString),
  clockSkewSeconds: integer(0),
  nonceTtlSeconds: integer(1)
}

function nonceReplayed(): EnvelopeError {
  return new EnvelopeError(
    'DENY_BINDING_NONCE_REPLAY',
    'The nonce has been used for this audience.'
  )
}

export class EnvelopeVerifier {
  readonly config: Required<Omit<VerifierOptions, 'store'>>
  private readonly store: Store

  constructor(options: Omit<VerifierOptions, 'store'>, store: Store) {
    const { audience, clockSkewSeconds = 90, nonceTtlSeconds = 600 } = options
    this.config = { audience: nfc(audience), clockSkewSeconds, nonceTtlSeconds }
    this.store = store
  }

  /**
   * Runs steps 1 to 4 of section 3 of the specification. The body is copied before the first
   * `await`, so later changes to it do not count.
   */
  async check(body: unknown): Promise<CheckedEnvelope> {
    const { canonical, requestHash } = digestEnvelope(body)
    const claimedHash = requireText(body, 'binding', 'requestHash')
    const fields = JSON.parse(canonical) as EnvelopeFields
    const expiresAt = expiryOf(fields)

    // The key is made of our own audience and the nonce, both in NFC, so that no other spelling
    // makes a replay look new.
    const nonceKey = `nonce:${sha256(JSON.stringify([this.config.audience, fields.binding.nonce]))}`
    const usedMarker = await this.store.get(nonceKey)
    if (usedMarker !== undefined) throw nonceReplayed()

    this.checkExpiry(expiresAt)

    if (fields.rp.audience !== this.config.audience) {
      throw new EnvelopeError(
        'DENY_BINDING_AUDIENCE_MISMATCH',
        'rp.audience names another verifier.'
      )
    }
    if (claimedHash !== requestHash) {
      throw new EnvelopeError(
        'DENY_BINDING_HASH_MISMATCH',
        'binding.requestHash is not the hash of this envelope.'
      )
    }
    return { fields, nonceKey, expiresAt }
  }

  /** Runs step 5, which uses the nonce up. Of all the copies of an envelope, one at most passes. */
  async consume({ fields, nonceKey, expiresAt }: CheckedEnvelope): Promise<EnvelopeFields> {
    // The expiry is checked again, because a copy that was held up since its check could otherwise
    // outlast the marker that the first copy left.
    const validForMs = this.checkExpiry(expiresAt)
    const markerTtlMs = Math.max(this.config.nonceTtlSeconds * 1000, validForMs + 1000)

    const wasAdded = await this.store.add(nonceKey, '1', markerTtlMs)
    if (wasAdded !== true) throw nonceReplayed()
    return fields
  }

  /** Returns how many milliseconds the envelope stays valid, with the clock skew included. */
  private checkExpiry(expiresAt: number): number {
    const { clockSkewSeconds, nonceTtlSeconds } = this.config
    const aheadMs = expiresAt - Date.now()
    const skewMs = clockSkewSeconds * 1000
    if (aheadMs < -skewMs) {
      throw new EnvelopeError('DENY_BINDING_EXPIRED', 'The envelope has expired.')
    }

    const limitSeconds = nonceTtlSeconds + clockSkewSeconds
    if (aheadMs > limitSeconds * 1000) {
      throw new EnvelopeError(
        'DENY_BINDING_EXPIRED',
        'binding.expiresAt is too far ahead: the limit is the nonce lifetime plus the clock ' +
          `skew, ${limitSeconds} seconds.`
      )
    }
    return aheadMs + skewMs
  }
}

/**
 * Makes a function that verifies envelopes without Fastify. That function uses an envelope's nonce
 * up and resolves with the hashed fields, in NFC, or rejects with an `EnvelopeError`.
 *
 * @throws {TypeError} If `audience` is missing, or an option is unknown or ill-typed.
 * @example
 * const verify = createEnvelopeVerifier({ audience: 'verifier.example' })
 * const { claims } = await verify(JSON.parse(message))
 */
export function createEnvelopeVerifier(
  options: VerifierOptions
): (envelope: unknown) => Promise<EnvelopeFields> {
  checkOptions('createEnvelopeVerifier', options, {
    ...VERIFIER_RULES,
    store: { expects: 'memoryStore(), redisStore(client) or a store of your own', test: isStore }
  })
  const verifier = new EnvelopeVerifier(options, options.store ?? memoryStore())

  return async envelope => {
    try {
      const checked = await verifier.check(envelope)
      return await verifier.consume(checked)
    } catch (error) {
      throw toEnvelopeError(error)
    }
  }
}
