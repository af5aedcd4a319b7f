import { checkOptions, integer } from '../../lib/options.js'
import { hasBit, withBit } from '../bits.js'
import { ANSWER_PREFIX, SPENT, type Store } from '../contract.js'
import { StoreError } from '../errors.js'
import { AnswerPool } from './answer-pool.js'
import { ExpiryQueue } from './expiry-queue.js'
import { NO_SLOT, TextTable } from './text-table.js'

export interface MemoryStoreOptions {
  /** The most entries held at once, at about 300 bytes each. Default 250,000. */
  maxEntries?: number
  /** The most bytes held for the answers of idempotent calls, which `maxEntries` does not count. Default 100 MiB. */
  maxAnswerBytes?: number
}

// Room for one call: the longest answer, its key and its overhead.
const MIN_ANSWER_BYTES = 100_000
const SWEEP_INTERVAL_MS = 1000
// The first slice runs before the code is optimized, and takes ten times as long as the rest.
const SWEEP_SLICE = 250

export class MemoryStore implements Store {
  private readonly maxEntries: number
  private readonly table: TextTable
  private readonly live: ExpiryQueue
  private readonly spent: ExpiryQueue
  private readonly answers: AnswerPool
  private timer: NodeJS.Timeout | undefined

  constructor(maxEntries: number, maxAnswerBytes: number) {
    const positions: number[] = []
    this.maxEntries = maxEntries
    this.table = new TextTable(maxEntries)
    this.live = new ExpiryQueue(positions)
    this.spent = new ExpiryQueue(positions)
    this.answers = new AnswerPool(maxAnswerBytes)
  }

  add(key: string, value: string, ttlMs: number): boolean {
    if (this.timer === undefined) this.sweepIn(SWEEP_INTERVAL_MS)
    const now = Date.now()
    if (isAnswer(key)) return this.answers.add(key, value, ttlMs, now)
    if (this.find(key, now) !== NO_SLOT) return false
    if (this.table.size >= this.maxEntries) this.makeRoom(now)

    this.queueFor(value).add(this.table.insert(key, value), now + ttlMs)
    return true
  }

  get(key: string): string | undefined {
    if (isAnswer(key)) return this.answers.get(key, Date.now())
    const slot = this.find(key, Date.now())
    return slot === NO_SLOT ? undefined : this.table.valueAt(slot)
  }

  swap(key: string, expected: string, next: string): boolean {
    if (isAnswer(key)) return this.answers.swap(key, expected, next, Date.now())
    const slot = this.find(key, Date.now())
    if (slot === NO_SLOT || this.table.valueAt(slot) !== expected) return false
    const queue = this.queueFor(expected)
    const expiresAt = queue.expiryOf(slot)!
    queue.remove(slot)
    this.table.replace(slot, key, next)
    this.queueFor(next).add(slot, expiresAt)
    return true
  }

  claimBit(key: string, bit: number): boolean | undefined {
    const now = Date.now()
    if (isAnswer(key)) {
      const value = this.answers.get(key, now)
      return value === undefined
        ? undefined
        : !hasBit(value, bit) && this.answers.swap(key, value, withBit(value, bit), now)
    }
    const slot = this.find(key, now)
    return slot === NO_SLOT ? undefined : this.table.claimBit(slot, bit)
  }

  dropIf(key: string, expected: string): boolean {
    if (isAnswer(key)) return this.answers.swap(key, expected, SPENT, Date.now())
    const slot = this.find(key, Date.now())
    if (slot === NO_SLOT || this.table.valueAt(slot) !== expected) return false
    this.drop(this.queueFor(expected), slot)
    return true
  }

  /** Stops the one timer. The entries stay, and the next `add` starts it again. */
  stopSweeping(): void {
    clearTimeout(this.timer)
    this.timer = undefined
  }

  private find(key: string, now: number): number {
    const slot = this.table.find(key)
    if (slot === NO_SLOT) return slot
    const queue = this.live.expiryOf(slot) === undefined ? this.spent : this.live
    if (queue.expiryOf(slot)! > now) return slot
    this.drop(queue, slot)
    return NO_SLOT
  }

  /** Losing a live entry could let a replay in, so only expired and spent ones make way. */
  private makeRoom(now: number): void {
    const queue = this.live.firstExpiry <= now ? this.live : this.spent
    if (queue.firstExpiry === Infinity) {
      throw new StoreError(
        'The memory store is full; raise maxEntries, or rate-limit the routes that fill it.',
        Math.ceil((this.live.firstExpiry - now) / 1000)
      )
    }
    this.drop(queue, queue.first)
  }

  /** Works in slices, so that a mass expiry never holds up requests. */
  private sweep(): void {
    const now = Date.now()
    for (let dropped = 0; dropped < SWEEP_SLICE; dropped++) {
      const queue = this.live.firstExpiry <= now ? this.live : this.spent
      if (queue.firstExpiry <= now) this.drop(queue, queue.first)
      else if (!this.answers.dropExpired(now))
        return this.table.size + this.answers.size === 0
          ? this.stopSweeping()
          : this.sweepIn(SWEEP_INTERVAL_MS)
    }
    this.sweepIn(1)
  }

  private sweepIn(delay: number): void {
    this.timer = setTimeout(() => this.sweep(), delay).unref()
  }

  private drop(queue: ExpiryQueue, slot: number): void {
    queue.remove(slot)
    this.table.remove(slot)
  }

  private queueFor(value: string): ExpiryQueue {
    return value === SPENT ? this.spent : this.live
  }
}

function isAnswer(key: string): boolean {
  return key.startsWith(ANSWER_PREFIX)
}

/**
 * A bounded store for a single process. It never keeps the process alive.
 *
 * @example fastify.register(ash, { store: memoryStore({ maxEntries: 1_000_000 }) })
 */
export function memoryStore(options: MemoryStoreOptions = {}): Store {
  checkOptions('memoryStore', options, {
    maxEntries: integer(1),
    maxAnswerBytes: integer(MIN_ANSWER_BYTES)
  })
  return new MemoryStore(options.maxEntries ?? 250_000, options.maxAnswerBytes ?? 100 * 2 ** 20)
}
