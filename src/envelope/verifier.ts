import { sha256 } from '#hash'
import { nfc } from '../core/nfc.js'
import { aString, checkOptions, integer, required } from '../lib/options.js'
import { isStore } from '../guard/store-option.js'
import type { Store } from '../store/contract.js'
import { memoryStore } from '../store/memory/index.js'
import { EnvelopeError, toEnvelopeError } from './errors.js'
import { digest, expiryOf, textAt } from './hash.js'
import type { EnvelopeFields } from './schema.js'

export interface VerifierOptions {
  /** Who this verifier is. An envelope's `rp.audience` must be the same. */
  audience: string
  /** Default: a memory store, which serves a single process. */
  store?: Store
  /** How long after `expiresAt` an envelope still passes. Default 90. */
  clockSkewSeconds?: number
  /** How long a nonce is remembered, and so how far ahead `expiresAt` may be. Default 600. */
  nonceTtlSeconds?: number
}

/** An envelope that has passed every check but the last, which uses its nonce up. */
export interface Checked {
  fields: EnvelopeFields
  key: string
  expiresAt: number
}

export const RULES = {
  audience: required(aString),
  clockSkewSeconds: integer(0),
  nonceTtlSeconds: integer(1)
}

const replay = (): EnvelopeError =>
  new EnvelopeError('DENY_BINDING_NONCE_REPLAY', 'The nonce has been used for this audience.')

export class Verifier {
  readonly config: Required<Omit<VerifierOptions, 'store'>>
  private readonly store: Store

  constructor(
    { audience, clockSkewSeconds = 90, nonceTtlSeconds = 600 }: Omit<VerifierOptions, 'store'>,
    store: Store
  ) {
    this.config = { audience: nfc(audience), clockSkewSeconds, nonceTtlSeconds }
    this.store = store
  }

  /** Steps 1 to 4 of section 3. The body is copied before the first wait, so later changes to it do not count. */
  async check(body: unknown): Promise<Checked> {
    const { canonical, requestHash } = digest(body)
    const claimedHash = textAt(body, 'binding', 'requestHash')
    const fields = JSON.parse(canonical) as EnvelopeFields
    const expiresAt = expiryOf(fields)

    // Keyed by our own audience and the nonce in NFC, so that no respelling makes a replay look new.
    const key = `nonce:${sha256(JSON.stringify([this.config.audience, fields.binding.nonce]))}`
    if ((await this.store.get(key)) !== undefined) throw replay()
    this.checkExpiry(expiresAt)
    if (fields.rp.audience !== this.config.audience)
      throw new EnvelopeError(
        'DENY_BINDING_AUDIENCE_MISMATCH',
        'rp.audience names another verifier.'
      )
    if (claimedHash !== requestHash)
      throw new EnvelopeError(
        'DENY_BINDING_HASH_MISMATCH',
        'binding.requestHash is not the hash of this envelope.'
      )
    return { fields, key, expiresAt }
  }

  /** Step 5. Of all the copies of an envelope, one at most gets past this. */
  async consume({ fields, key, expiresAt }: Checked): Promise<EnvelopeFields> {
    // A copy that was held up since its check could otherwise outlast the first one's marker.
    const validForMs = this.checkExpiry(expiresAt)
    if (
      (await this.store.add(
        key,
        '1',
        Math.max(this.config.nonceTtlSeconds * 1000, validForMs + 1000)
      )) !== true
    )
      throw replay()
    return fields
  }

  /** Gives the time that the envelope has left, skew included. */
  private checkExpiry(expiresAt: number): number {
    const { clockSkewSeconds, nonceTtlSeconds } = this.config
    const ahead = expiresAt - Date.now()
    if (ahead < -clockSkewSeconds * 1000)
      throw new EnvelopeError('DENY_BINDING_EXPIRED', 'The envelope has expired.')
    if (ahead > (nonceTtlSeconds + clockSkewSeconds) * 1000) {
      throw new EnvelopeError(
        'DENY_BINDING_EXPIRED',
        `binding.expiresAt is too far ahead: the limit is the nonce lifetime plus the clock skew, ${nonceTtlSeconds + clockSkewSeconds} seconds.`
      )
    }
    return ahead + clockSkewSeconds * 1000
  }
}

/**
 * A verifier that needs no Fastify. It resolves with the hashed fields, in NFC, or rejects with an `EnvelopeError`.
 *
 * @example
 * const verify = createEnvelopeVerifier({ audience: 'verifier.example' })
 * const { claims } = await verify(JSON.parse(message))
 */
export function createEnvelopeVerifier(
  options: VerifierOptions
): (envelope: unknown) => Promise<EnvelopeFields> {
  checkOptions('createEnvelopeVerifier', options, {
    ...RULES,
    store: { expects: 'memoryStore(), redisStore(client) or a store of your own', test: isStore }
  })
  const verifier = new Verifier(options, options.store ?? memoryStore())
  return envelope =>
    verifier
      .check(envelope)
      .then(checked => verifier.consume(checked))
      .catch(error => {
        throw toEnvelopeError(error)
      })
}
