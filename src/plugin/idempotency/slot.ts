// The entries that the store has for one idempotency key. As a rule that is the main entry alone.
//
// A store without `dropIf` frees a key by marking it spent. The next call to take that key inherits
// what is left of its lifetime, which may end while the handler runs. So that call lives in a
// renewal: a second entry, which is named for the present period of one lifetime, and lasts for
// two. The main entry then only locks the key, and gets a copy of a success for released servers.
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { merge } from '../../lib/merge.js'
import { ANSWER_PREFIX, dropOrSpend, SPENT, type Store } from '../../store/contract.js'
import { addFor, type Share } from '../../store/room.js'
import type { Settings } from '../settings.js'
import { DeclineCount, writeAttemptId } from './attempt.js'
import { isFromReleasedServer, originOf, readCall, writeCall, type CallRecord } from './record.js'

/** A record, with the key that it is under and the text that an atomic swap must find there. */
export interface CallEntry {
  readonly key: string
  readonly value: string
  readonly record: CallRecord
}

export function entryOf(key: string, record: CallRecord): CallEntry {
  return { key, value: writeCall(record), record }
}

export class CallSlot {
  readonly settings: Settings
  readonly declines: DeclineCount
  readonly ttlMs: number
  readonly leaseMs: number
  /** Names the call: see `hashCall`. */
  readonly hash: string
  /** The share of the store's room that a new call takes from. */
  readonly share: Share
  private readonly store: Store
  private readonly mainKey: string

  constructor(hash: string, settings: Settings, share: Share = 'user') {
    this.hash = hash
    this.share = share
    this.settings = settings
    this.store = settings.store
    this.ttlMs = settings.idempotencyTtlSeconds * 1000
    this.leaseMs = settings.leaseSeconds * 1000
    this.mainKey = ANSWER_PREFIX + hash
    // A swap keeps an entry's expiry, and the count must outlast the calls that it numbers.
    this.declines = new DeclineCount(this.store, hash, 2 * this.ttlMs)
  }

  /** The entry of the call that has the key, if one has. */
  async find(): Promise<CallEntry | undefined> {
    return this.renewalOr(await this.read(this.mainKey))
  }

  async read(key: string): Promise<CallEntry | undefined> {
    const value = await this.store.get(key)
    return value ? { key, value, record: readCall(value) } : undefined
  }

  /** The number of a call's attempt. Its process may have died before it could store that. */
  async attemptOf(record: CallRecord): Promise<number> {
    const stored = record.attempt ?? 0
    if (record.state === 'done' && !isFromReleasedServer(record)) return stored
    return Math.max(stored, (await this.declines.read()) ?? 0)
  }

  attemptIdOf(attempt: number): string {
    return writeAttemptId(this.hash, attempt)
  }

  /**
   * Stores a new call if the key is free. Gives the entry of whichever call then has the key, or
   * `undefined` if the key has changed hands meanwhile.
   */
  take(record: CallRecord): MaybePromise<CallEntry | undefined> {
    const putting = this.put(entryOf(this.mainKey, record), 'inherited')
    if (this.store.dropIf !== undefined) return putting
    return andThen(putting, main => main && this.heedRenewals(main, record))
  }

  /** Adds an entry that has expired or been lost, and says whether its key was still free. */
  async restore({ key, value, record }: CallEntry): Promise<boolean> {
    const added = await addFor('record', this.store, key, value, this.lifetimeOf(key))
    if (added !== true) return false
    // This swap tells the memory store that the entry will not grow.
    if (record.state !== 'running') await this.store.swap(key, value, value)
    return true
  }

  /** Changes an entry, unless it has changed since it was read. Gives the new entry if it did. */
  change(entry: CallEntry, changes: Partial<CallRecord>): MaybePromise<CallEntry | undefined> {
    const next = entryOf(entry.key, merge(entry.record, changes))
    const swapping = this.store.swap(entry.key, entry.value, next.value)
    return andThen(swapping, swapped => (swapped === true ? next : undefined))
  }

  /** As `change`, and with the new `mark` the call is no longer that of the try that held it. */
  async takeOver(
    entry: CallEntry,
    mark: string,
    changes: Partial<CallRecord>
  ): Promise<CallEntry | undefined> {
    const changed = await this.change(entry, { ...changes, mark, origin: originOf(entry.record) })
    // A write that the store's client has resent finds its own mark.
    const found = changed ?? (await this.read(entry.key))
    return found?.record.mark === mark ? found : undefined
  }

  /** Copies the entry of a done call from its renewal to the main entry. */
  copyToMain(entry: CallEntry): MaybePromise<unknown> {
    const copyTo = (main: CallEntry): unknown => this.store.swap(main.key, main.value, entry.value)
    return andThen(this.mainBeside(entry), main => main && copyTo(main))
  }

  /** A renewal goes first, so that a request that finds the key free finds no renewal. */
  async drop(entry: CallEntry): Promise<void> {
    await dropOrSpend(this.store, entry.key, entry.value)
    const main = await this.mainBeside(entry)
    if (main !== undefined) await dropOrSpend(this.store, main.key, main.value)
  }

  /** Drops whatever a try has stored, even by a write whose reply was lost. */
  async dropOwn(own: CallRecord): Promise<void> {
    const keys = this.store.dropIf ? [this.mainKey] : [this.renewalKeyOf(own), this.mainKey]
    for (const key of keys) {
      const entry = await this.read(key)
      if (entry?.record.mark === own.mark) await dropOrSpend(this.store, key, entry.value)
    }
  }

  /** Stores an entry, or gives the one that is there. Over a spent entry it gets `phase`. */
  private put(entry: CallEntry, phase: CallRecord['phase']): MaybePromise<CallEntry | undefined> {
    const { key, value } = entry
    const adding = addFor(this.share, this.store, key, value, this.lifetimeOf(key))
    return andThen(adding, added => (added === true ? entry : this.putOnTakenKey(entry, phase)))
  }

  private async putOnTakenKey(
    entry: CallEntry,
    phase: CallRecord['phase']
  ): Promise<CallEntry | undefined> {
    const { store } = this
    const { key } = entry
    // A write that the store's client has resent finds its own entry here.
    const value = await store.get(key)
    if (value === undefined) return undefined
    if (value !== SPENT) return { key, value, record: readCall(value) }
    if (store.dropIf === undefined) return this.change({ ...entry, value: SPENT }, { phase })

    // The store has gained `dropIf` since the key was freed.
    await store.dropIf(key, SPENT)
    return undefined
  }

  /** The rest of `take`, on a store without `dropIf`. */
  private async heedRenewals(main: CallEntry, record: CallRecord): Promise<CallEntry | undefined> {
    if (main.record.mark !== record.mark) return this.renewalOr(main)

    const other = await this.findRenewal()
    if (other === undefined) return main.record.phase === 'inherited' ? this.renew(main) : main
    await this.drop(main)
    return other
  }

  private async renew(main: CallEntry): Promise<CallEntry | undefined> {
    const record: CallRecord = { ...main.record, phase: 'claiming' }
    const renewal = await this.put(entryOf(this.renewalKeyOf(record), record), 'claiming')
    // The key may have expired before the renewal was stored, and been taken by another request.
    const isOwn = renewal?.record.mark === record.mark
    if (isOwn && (await this.store.get(main.key)) === main.value) return renewal
    await this.dropOwn(record)
    return undefined
  }

  private async renewalOr(main: CallEntry | undefined): Promise<CallEntry | undefined> {
    if (this.store.dropIf !== undefined || main?.record.state === 'done') return main
    return (await this.findRenewal()) ?? main
  }

  /** The next period counts too, as another server's clock may be in it already. */
  private async findRenewal(): Promise<CallEntry | undefined> {
    const now = Date.now()
    const times = [now - this.ttlMs, now, now + this.ttlMs]
    const entries = await Promise.all(times.map(time => this.read(this.renewalKeyAt(time))))
    return entries.find(entry => entry !== undefined && entry.record.until > now)
  }

  /** The main entry that goes with a renewal, if it is still there. */
  private mainBeside({ key, record }: CallEntry): MaybePromise<CallEntry | undefined> {
    if (key === this.mainKey) return undefined
    return this.read(this.mainKey).then(main => {
      return main && originOf(main.record) === originOf(record) ? main : undefined
    })
  }

  private renewalKeyOf({ until }: CallRecord): string {
    return this.renewalKeyAt(until - this.ttlMs)
  }

  private renewalKeyAt(time: number): string {
    return `${this.mainKey}:${Math.floor(time / this.ttlMs)}`
  }

  private lifetimeOf(key: string): number {
    return key === this.mainKey ? this.ttlMs : 2 * this.ttlMs
  }
}
