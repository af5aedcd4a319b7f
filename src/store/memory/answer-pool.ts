import {
  ANSWER_PREFIX,
  MAX_ANSWER_LENGTH,
  RUNNING_CALL_START,
  SPENT,
  type Warn
} from '../contract.js'
import { StoreError } from '../errors.js'
import { blockBytes, Blocks, NO_BLOCK } from './blocks.js'
import { ExpiryQueue } from './expiry-queue.js'
import { Limit, noteOnShare, type Share } from './limit.js'

interface AnswerEntry {
  readonly key: string
  readonly slot: number
  /** The value of a running call. It is short and soon replaced, so it stays out of the blocks. */
  text: string | undefined
  /** The first block of any other value, and that value's length in bytes. */
  block: number
  length: number
  /** The bytes that the entry counts for against the limit. */
  cost: number
  /** True while the cost includes room for the longest answer. */
  isReservation: boolean
}

// This covers an entry's object, its places in the map and the queue, and the links between the
// blocks of a small answer.
const ENTRY_OVERHEAD_BYTES = 250
/** Room for one call: the longest answer, its key and its overhead. */
export const MIN_ANSWER_BYTES = 100_000

/**
 * The entries of idempotent calls, bounded in bytes. A live entry is never dropped, as its call
 * could then run again.
 */
export class AnswerPool {
  private readonly limit: Limit
  private readonly warn: Warn
  private usedBytes = 0
  private reservations = 0
  private readonly blocks = new Blocks()
  private readonly byKey = new Map<string, AnswerEntry>()
  private readonly bySlot: Array<AnswerEntry | undefined> = []
  private readonly freeSlots: number[] = []
  private readonly queue = new ExpiryQueue([])

  constructor(maxBytes: number, warn: Warn) {
    this.limit = new Limit('maxAnswerBytes', maxBytes, MIN_ANSWER_BYTES)
    this.warn = warn
  }

  get size(): number {
    return this.byKey.size
  }

  /**
   * A new call reserves room for the longest answer, so that a full store refuses it before its
   * handler runs and not after.
   */
  add(key: string, value: string, ttlMs: number, now: number, share: Share): boolean {
    if (this.find(key, now) !== undefined) return false
    const isReservation = key.startsWith(ANSWER_PREFIX)
    const cost = costOf(key, value, isReservation)
    this.charge(cost, now, share)

    const answer: AnswerEntry = {
      key,
      slot: this.freeSlots.pop() ?? this.bySlot.length,
      text: undefined,
      block: NO_BLOCK,
      length: 0,
      cost,
      isReservation: false
    }
    this.setValue(answer, value, isReservation)
    this.byKey.set(key, answer)
    this.bySlot[answer.slot] = answer
    this.queue.add(answer.slot, now + ttlMs)
    return true
  }

  get(key: string, now: number): string | undefined {
    const answer = this.find(key, now)
    return answer && this.valueOf(answer)
  }

  /** A spent entry is removed at once, which frees its key. */
  swap(key: string, expected: string, next: string, now: number): boolean {
    const answer = this.find(key, now)
    if (answer === undefined || this.valueOf(answer) !== expected) return false
    if (next === SPENT) this.drop(answer)
    else this.replace(answer, next, now)
    return true
  }

  /** Drops the entry that expires first if its time is up, and says whether it did. */
  dropExpired(now: number): boolean {
    const first = this.bySlot[this.queue.first]
    if (first === undefined || this.queue.firstExpiry > now) return false
    this.drop(first)
    return true
  }

  private find(key: string, now: number): AnswerEntry | undefined {
    const answer = this.byKey.get(key)
    if (answer === undefined || this.queue.expiryOf(answer.slot) > now) return answer
    this.drop(answer)
    return undefined
  }

  private valueOf({ text, block, length }: AnswerEntry): string {
    return text ?? this.blocks.read(block, length)
  }

  /** Counts bytes against the limit. What does not grow always fits. */
  private charge(bytes: number, now: number, share: Share): void {
    const { limit } = this
    if (bytes > 0 && !this.hasRoom(bytes, limit.warnFrom, now)) {
      limit.warnUnlessLately(now, this.warn)
      if (!this.hasRoom(bytes, limit.of[share], now)) throw this.noRoom(now, share)
    }
    this.usedBytes += bytes
  }

  /** Drops expired entries, if that makes room. */
  private hasRoom(bytes: number, maxBytes: number, now: number): boolean {
    while (this.usedBytes + bytes > maxBytes) {
      if (!this.dropExpired(now)) return false
    }
    return true
  }

  private noRoom(now: number, share: Share): StoreError {
    return new StoreError(
      'The memory store has no room for another answer; ' +
        `raise maxAnswerBytes, or lower idempotencyTtlSeconds.${noteOnShare(share)}`,
      this.secondsUntilRoom(now)
    )
  }

  private secondsUntilRoom(now: number): number | undefined {
    // A running call gives back most of its reservation when it ends.
    if (this.reservations > 0) return 1

    const seconds = Math.ceil((this.queue.firstExpiry - now) / 1000)
    return seconds === Infinity ? undefined : seconds
  }

  /** A call keeps its reservation when it renews its lease, and gets one anew when it recovers. */
  private replace(answer: AnswerEntry, value: string, now: number): void {
    const isReservation = value.startsWith(RUNNING_CALL_START)
    const cost = costOf(answer.key, value, isReservation)
    this.charge(cost - answer.cost, now, 'user')
    this.clearValue(answer)
    this.setValue(answer, value, isReservation)
    answer.cost = cost
  }

  private setValue(answer: AnswerEntry, value: string, isReservation: boolean): void {
    if (value.startsWith(RUNNING_CALL_START)) {
      answer.text = value
    } else {
      answer.length = Buffer.byteLength(value)
      answer.block = this.blocks.write(value, answer.length)
    }
    answer.isReservation = isReservation
    if (isReservation) this.reservations++
  }

  private drop(answer: AnswerEntry): void {
    this.clearValue(answer)
    this.usedBytes -= answer.cost
    this.byKey.delete(answer.key)
    this.bySlot[answer.slot] = undefined
    this.freeSlots.push(answer.slot)
    this.queue.remove(answer.slot)
  }

  /** Wipes an entry's value, and ends its reservation if it has one. */
  private clearValue(answer: AnswerEntry): void {
    this.blocks.free(answer.block)
    answer.block = NO_BLOCK
    answer.text = undefined
    if (answer.isReservation) this.reservations--
    answer.isReservation = false
  }
}

function costOf(key: string, value: string, isReservation: boolean): number {
  const ownBytes = blockBytes(Buffer.byteLength(value))
  const valueBytes = Math.max(ownBytes, isReservation ? MAX_ANSWER_LENGTH : 0)
  return ENTRY_OVERHEAD_BYTES + key.length + valueBytes
}
