// A call is all the requests that share an idempotency key, and a try is one of those requests.
// A call succeeds once at most, and its repeats get the answer of that success.
import type { FastifyBaseLogger } from 'fastify'
import { hashProof } from '../../core/proof/digest.js'
import { randomHex } from '../../core/random.js'
import { toStoreError } from '../../store/errors.js'
import type { HandlerEnd } from '../outcomes/outcome.js'
import type { Settings } from '../settings.js'
import type { CallRequest } from './key.js'
import { KeyClaim } from './key-claim.js'
import { callKey, type CallRecord, type KeptAnswer } from './record.js'

/** One try's part in its call. */
export class IdempotentCall {
  private readonly own: Pick<CallRecord, 'request' | 'after' | 'link' | 'mark'>
  private readonly claim: KeyClaim
  private readonly log: FastifyBaseLogger

  /** `subject` is the fingerprint of the subject that the key belongs to. */
  constructor(
    { key, fingerprint }: CallRequest,
    { chainHash, proof }: { chainHash: string; proof: string },
    subject: string,
    { store, idempotencyTtlSeconds }: Settings,
    log: FastifyBaseLogger
  ) {
    this.own = {
      request: fingerprint,
      after: chainHash,
      link: hashProof(proof),
      mark: randomHex(8)
    }
    this.claim = new KeyClaim(store, callKey(subject, key), idempotencyTtlSeconds * 1000, this.own)
    this.log = log
  }

  /** Gives `undefined` if this try now holds the key, and otherwise the record of the holder. */
  takeKey(): Promise<CallRecord | undefined> {
    return this.claim.take()
  }

  freeKey(): Promise<void> {
    return this.retryOnceOrLog('freed', () => this.claim.free())
  }

  /** Whether the key's holder is another copy of this very request, with the same proof. */
  isCopyOf(holder: CallRecord): boolean {
    return holder.link === this.own.link && holder.mark !== this.own.mark
  }

  /** Whether this try asks for the same as the key's holder, at the same place in its flow. */
  repeats(holder: CallRecord): boolean {
    const { request, after } = this.own
    // A client that has had the answer stands on the link that the call made.
    const isSamePlace = after === holder.after || after === holder.link
    return request === holder.request && isSamePlace
  }

  /** A failure frees the key, a doubt keeps it held, and a success keeps the answer for repeats. */
  recordEnd(
    { outcome, status }: HandlerEnd,
    answer: KeptAnswer | undefined,
    step: number | undefined
  ): Promise<void> {
    if (outcome === 'failure') return this.freeKey()
    const ending: Partial<CallRecord> =
      outcome === 'doubt' ? { state: 'unknown' } : { state: 'done', status, step, answer }
    return this.retryOnceOrLog('settled', () => this.claim.close(ending))
  }

  /** A write that fails leaves the key held for its whole lifetime. Each is safe to repeat. */
  private async retryOnceOrLog(action: string, write: () => Promise<void>): Promise<void> {
    try {
      await write().catch(write)
    } catch (error) {
      this.log.error(
        { code: 'ASH_INTERNAL_ERROR', cause: toStoreError(error).message },
        `An idempotency key could not be ${action}; repeats of its call may get 409 until it ` +
          'expires.'
      )
    }
  }
}
