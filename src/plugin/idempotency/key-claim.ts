import { dropOrSpend, SPENT, type Store } from '../../store/contract.js'
import { readCall, renewalKey, writeCall, type CallRecord } from './record.js'

// A round of `hold` is lost if another request takes the key and frees it in between.
const ROUNDS = 4

/**
 * One request's hold on an idempotency key.
 *
 * A store without `dropIf` frees a key by marking it spent. The next request to take that key
 * inherits what is left of its lifetime, which may end while the handler runs. So that request also
 * holds a renewal: a second entry, which is named for the present period of one lifetime, and lasts
 * for two. On such a store, every request that takes a key looks for a renewal.
 */
export class KeyClaim {
  private readonly store: Store
  private readonly key: string
  private readonly ttlMs: number
  private readonly record: CallRecord
  /** The record as it is stored while the handler runs. */
  private readonly running: string
  private readonly period: number
  /** The values that this request may have stored, newest first. A doubt may be replaced later. */
  private readonly written: string[]
  /** The entries that may hold this request's mark, each with its lifetime. */
  private readonly entries = new Map<string, number>()

  constructor(store: Store, key: string, ttlMs: number, call: Omit<CallRecord, 'state' | 'until'>) {
    const now = Date.now()
    this.store = store
    this.key = key
    this.ttlMs = ttlMs
    this.record = { state: 'running', until: now + ttlMs, ...call }
    this.running = writeCall(this.record)
    this.written = [this.running]
    this.period = Math.floor(now / ttlMs)
  }

  /** Gives `undefined` if the key is now this request's, and otherwise the call that has it. */
  async take(): Promise<CallRecord | undefined> {
    const held = await this.hold(this.key, this.ttlMs)
    if (typeof held === 'object') return held
    if (this.store.dropIf !== undefined) return undefined

    let other = await this.findRenewal()
    if (other === undefined && held === 'inherited') other = await this.renew()
    if (other !== undefined) await this.free()
    return other
  }

  async free(): Promise<void> {
    // The renewal goes first, so that a request that finds the key free finds no renewal.
    for (const key of [...this.entries.keys()].reverse()) {
      for (const value of this.written) await dropOrSpend(this.store, key, value)
    }
  }

  /** Stores how the call has ended. */
  async close(outcome: Partial<CallRecord>): Promise<void> {
    const { store } = this
    const value = writeCall({ ...this.record, ...outcome })
    const earlier = this.written.filter(each => each !== value)
    // The value is noted before it is written, since a write may land though it throws.
    if (!this.written.includes(value)) this.written.unshift(value)
    for (const [key, ttlMs] of this.entries) {
      if (await this.swapAny(key, earlier, value)) continue
      // The entry has expired, or been lost, while the handler ran. The swap after the add tells
      // the memory store that the entry will not grow.
      if ((await store.add(key, value, ttlMs)) === true) await store.swap(key, value, value)
    }
  }

  private async swapAny(key: string, expected: string[], next: string): Promise<boolean> {
    for (const value of expected) {
      if ((await this.store.swap(key, value, next)) === true) return true
    }
    return false
  }

  /** Puts this request's mark on an entry, or gives the call whose mark is there. */
  private async hold(key: string, ttlMs: number): Promise<'new' | 'inherited' | CallRecord> {
    const { store, running } = this
    this.entries.set(key, ttlMs)
    for (let round = 0; round < ROUNDS; round++) {
      if ((await store.add(key, running, ttlMs)) === true) return 'new'
      const value = await store.get(key)
      if (value === SPENT) {
        if ((await store.swap(key, SPENT, running)) === true) return 'inherited'
      } else if (value !== undefined) {
        // A write that the store's client resent finds its own mark.
        return value === running ? 'inherited' : readCall(value)
      }
    }
    return this.record
  }

  /** The next period counts too, as another server's clock may be in it already. */
  private async findRenewal(): Promise<CallRecord | undefined> {
    const periods = [this.period - 1, this.period, this.period + 1]
    const keys = periods.map(period => renewalKey(this.key, period))
    const values = await Promise.all(keys.map(async key => this.store.get(key)))
    return values
      .flatMap(value => (value ? readCall(value) : []))
      .find(({ until }) => until > Date.now())
  }

  private async renew(): Promise<CallRecord | undefined> {
    const held = await this.hold(renewalKey(this.key, this.period), 2 * this.ttlMs)
    if (typeof held === 'object') return held
    // The key may have expired before the renewal was stored, and been taken by another request.
    return (await this.store.get(this.key)) === this.running ? undefined : this.record
  }
}
