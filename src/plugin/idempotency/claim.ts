import { giveUp, SPENT, type Store } from '../../store/contract.js'
import { readCall, renewalKey, writeCall, type CallRecord } from './record.js'

// Each round that is lost means that another request took the key and freed it in between.
const ROUNDS = 4

/**
 * One request's hold on a key.
 *
 * A store without `dropIf` frees a key by marking it spent, and whoever takes it next inherits what is left of its
 * lifetime, which may end while the handler runs. So that request also holds a renewal: a second entry, named for
 * the present period of one lifetime, which lasts for two. Whoever takes a key on such a store looks for one.
 */
export class Claim {
  private readonly store: Store
  private readonly key: string
  private readonly ttlMs: number
  private readonly record: CallRecord
  private readonly running: string
  private readonly period: number
  /** What this request may have left in its entries, newest first. A late end follows a doubt. */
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

  /** `undefined` if the key is now this request's, and otherwise the call that has it. */
  async take(): Promise<CallRecord | undefined> {
    const held = await this.hold(this.key, this.ttlMs)
    if (typeof held === 'object') return held
    if (this.store.dropIf !== undefined) return undefined

    const other =
      (await this.findRenewal()) ?? (held === 'inherited' ? await this.renew() : undefined)
    if (other !== undefined) await this.free()
    return other
  }

  async free(): Promise<void> {
    // The renewal goes first, so that whoever finds the key free finds all of it so.
    for (const key of [...this.entries.keys()].reverse()) {
      for (const value of this.written) await giveUp(this.store, key, value)
    }
  }

  async close(outcome: Partial<CallRecord>): Promise<void> {
    const { store } = this
    const value = writeCall({ ...this.record, ...outcome })
    const earlier = this.written.filter(each => each !== value)
    // Noted before it is written, since a write may land though it throws.
    if (!this.written.includes(value)) this.written.unshift(value)
    for (const [key, ttlMs] of this.entries) {
      if (await this.swapAny(key, earlier, value)) continue
      // It has expired, or been lost, while the handler ran. The second swap tells the memory store that it will not grow.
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
    const values = await Promise.all(
      [-1, 0, 1].map(async offset => this.store.get(renewalKey(this.key, this.period + offset)))
    )
    return values
      .flatMap(value => (value ? readCall(value) : []))
      .find(({ until }) => until > Date.now())
  }

  private async renew(): Promise<CallRecord | undefined> {
    const held = await this.hold(renewalKey(this.key, this.period), 2 * this.ttlMs)
    if (typeof held === 'object') return held
    // If the key expired before the renewal was there, another request may have taken it and seen none.
    return (await this.store.get(this.key)) === this.running ? undefined : this.record
  }
}
