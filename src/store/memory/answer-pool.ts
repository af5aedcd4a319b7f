import { ANSWER_PREFIX, MAX_ANSWER_LENGTH, RUNNING_CALL_START, SPENT } from '../contract.js'
import { StoreError } from '../errors.js'
import { ExpiryQueue } from './expiry-queue.js'

interface AnswerEntry {
  readonly key: string
  readonly slot: number
  /**
   * The value is held as bytes, since a string can pin a larger one that it was cut from, and
   * cannot be wiped.
   */
  value: Buffer
  /** The bytes that the entry counts for against the limit. */
  cost: number
  /** True while the cost includes room for the longest answer. */
  isReservation: boolean
}

// This covers an entry's object, its Buffer, and its places in the map and the queue.
const ENTRY_OVERHEAD_BYTES = 600

/**
 * The entries of idempotent calls, bounded in bytes. A live entry is never dropped, as its call
 * could then run again.
 */
export class AnswerPool {
  private readonly maxBytes: number
  private usedBytes = 0
  private reservations = 0
  private readonly byKey = new Map<string, AnswerEntry>()
  private readonly bySlot: Array<AnswerEntry | undefined> = []
  private readonly freeSlots: number[] = []
  private readonly queue = new ExpiryQueue([])

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes
  }

  get size(): number {
    return this.byKey.size
  }

  /**
   * A new call reserves room for the longest answer, so that a full store refuses it before its
   * handler runs and not after.
   */
  add(key: string, value: string, ttlMs: number, now: number): boolean {
    if (this.find(key, now) !== undefined) return false
    const isReservation = key.startsWith(ANSWER_PREFIX)
    const cost = costOf(key, value, isReservation)
    this.charge(cost, now)

    const answer = {
      key,
      slot: this.freeSlots.pop() ?? this.bySlot.length,
      value: bytesOf(value),
      cost,
      isReservation
    }
    if (isReservation) this.reservations++
    this.byKey.set(key, answer)
    this.bySlot[answer.slot] = answer
    this.queue.add(answer.slot, now + ttlMs)
    return true
  }

  get(key: string, now: number): string | undefined {
    return this.find(key, now)?.value.toString()
  }

  /** A spent entry is removed at once, which frees its key. */
  swap(key: string, expected: string, next: string, now: number): boolean {
    const answer = this.find(key, now)
    if (answer?.value.toString() !== expected) return false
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

  /** Counts bytes against the limit, dropping expired entries if that makes room for them. */
  private charge(bytes: number, now: number): void {
    while (this.usedBytes + bytes > this.maxBytes) {
      if (this.dropExpired(now)) continue
      throw new StoreError(
        'The memory store has no room for another answer; ' +
          'raise maxAnswerBytes, or lower idempotencyTtlSeconds.',
        this.secondsUntilRoom(now)
      )
    }
    this.usedBytes += bytes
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
    this.charge(cost - answer.cost, now)
    this.clearValue(answer)
    answer.value = bytesOf(value)
    answer.cost = cost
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
    answer.value.fill(0)
    if (answer.isReservation) this.reservations--
    answer.isReservation = false
  }
}

function costOf(key: string, value: string, isReservation: boolean): number {
  const valueBytes = Math.max(Buffer.byteLength(value), isReservation ? MAX_ANSWER_LENGTH : 0)
  return ENTRY_OVERHEAD_BYTES + key.length + valueBytes
}

/** Avoids `Buffer.from`, whose small results each keep a whole shared slab of memory alive. */
function bytesOf(text: string): Buffer {
  const bytes = Buffer.alloc(Buffer.byteLength(text))
  bytes.write(text)
  return bytes
}
