import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import type { CallRecord } from './record.js'
import { entryOf, type CallEntry, type CallSlot } from './slot.js'

// A round is lost to an earlier write of the same holder, which landed late or unseen.
const ROUNDS = 4

/** Is asked before each write, as a renewal must give way once the end has begun. */
type Wanted = () => Partial<CallRecord> | undefined

/** One try's hold on a running call. Its writes land only while the record has that try's mark. */
export class CallHold {
  private readonly slot: CallSlot
  private readonly mark: string
  /** The entry as this holder last saw it. */
  private entry: CallEntry
  private isEnding = false

  constructor(slot: CallSlot, entry: CallEntry) {
    this.slot = slot
    this.mark = entry.record.mark
    this.entry = entry
  }

  get record(): CallRecord {
    return this.entry.record
  }

  /** Starts the lease anew, with any changes, and says whether the call is still this holder's. */
  async renew(changes?: Partial<CallRecord>): Promise<boolean> {
    const next: Wanted = () =>
      this.isEnding ? undefined : { lease: Date.now() + this.slot.leaseMs, ...changes }
    return (await this.write(next)) !== undefined
  }

  /** Stores how the call has ended. Gives `undefined` if the call is no longer this holder's. */
  end(changes: Partial<CallRecord>): MaybePromise<CallEntry | undefined> {
    this.isEnding = true
    return this.write(() => changes)
  }

  private write(wanted: Wanted, isGone = false, round = 1): MaybePromise<CallEntry | undefined> {
    const { slot, entry } = this
    const changes = wanted()
    if (changes === undefined || entry.record.state !== 'running') return entry

    const writing = isGone ? this.restore(changes) : slot.change(entry, changes)
    return andThen(writing, written => {
      if (written === undefined) return this.writeAgain(wanted, round)
      this.entry = written
      return written
    })
  }

  /** Finds out why a write has missed, and repeats it if the call is still this holder's. */
  private async writeAgain(wanted: Wanted, round: number): Promise<CallEntry | undefined> {
    const found = await this.slot.read(this.entry.key)
    const isOwn = found ? found.record.mark === this.mark : await this.isLostByStore()
    if (!isOwn) return undefined
    this.entry = found ?? this.entry
    return round < ROUNDS ? this.write(wanted, found === undefined, round + 1) : undefined
  }

  private async restore(changes: Partial<CallRecord>): Promise<CallEntry | undefined> {
    const next = entryOf(this.entry.key, { ...this.record, ...changes })
    return (await this.slot.restore(next)) ? next : undefined
  }

  /**
   * Whether a missing entry has expired or been lost, and has not been freed by another process.
   * That one would have waited for the lease to lapse, and have left a count of declines behind.
   */
  private async isLostByStore(): Promise<boolean> {
    const { phase, attempt = 0, lease, until } = this.record
    if (phase !== undefined) return false
    const count = await this.slot.declines.read()
    if (count === undefined) return true
    const now = Date.now()
    return count <= attempt && (Number(lease) > now || until <= now)
  }
}
