import { checkOptions, integer } from '../core/options.js'
import { SPENT, type Store } from './contract.js'
import { StoreError } from './errors.js'
import { ExpiryQueue, type Expiring } from './expiry-queue.js'

export interface MemoryStoreOptions {
  /** The most entries held at once, at under 400 bytes each. Default 250,000. */
  maxEntries?: number
}

interface Entry extends Expiring {
  key: string
  value: string
}

// A Map rehashes all it holds in one go, which at a million entries stalls the process.
const SHARDS = 64
const SWEEP_INTERVAL_MS = 1000
const SWEEP_SLICE = 1000

export class MemoryStore implements Store {
  private readonly shards = Array.from({ length: SHARDS }, () => new Map<string, Entry>())
  private readonly live = new ExpiryQueue<Entry>()
  private readonly spent = new ExpiryQueue<Entry>()
  private readonly maxEntries: number
  private size = 0
  private timer: NodeJS.Timeout | undefined

  constructor (maxEntries: number) {
    this.maxEntries = maxEntries
  }

  add (key: string, value: string, ttlMs: number): boolean {
    const now = Date.now()
    if (this.find(key, now) !== undefined) return false
    if (this.size >= this.maxEntries) this.makeRoom(now)

    const entry: Entry = { key, value, expiresAt: now + ttlMs, position: 0 }
    this.shardOf(key).set(key, entry)
    this.queueOf(entry).add(entry)
    this.size++
    if (this.timer === undefined) this.sweepIn(SWEEP_INTERVAL_MS)
    return true
  }

  get (key: string): string | undefined {
    return this.find(key, Date.now())?.value
  }

  swap (key: string, expected: string, next: string): boolean {
    const entry = this.find(key, Date.now())
    if (entry?.value !== expected) return false
    this.queueOf(entry).remove(entry)
    entry.value = next
    this.queueOf(entry).add(entry)
    return true
  }

  /** Stops the one timer. The entries stay, and the next `add` starts it again. */
  stopSweeping (): void {
    clearTimeout(this.timer)
    this.timer = undefined
  }

  private find (key: string, now: number): Entry | undefined {
    const entry = this.shardOf(key).get(key)
    if (entry === undefined || entry.expiresAt > now) return entry
    this.drop(entry)
    return undefined
  }

  /** Losing a live entry could let a replay in, so only expired and spent ones make way. */
  private makeRoom (now: number): void {
    const victim = this.expired(now) ?? this.spent.first
    if (victim === undefined) {
      throw new StoreError('The memory store is full; raise maxEntries, or rate-limit the routes that fill it.',
        Math.ceil((this.live.first!.expiresAt - now) / 1000))
    }
    this.drop(victim)
  }

  private expired (now: number): Entry | undefined {
    return [this.live.first, this.spent.first].find(entry => entry !== undefined && entry.expiresAt <= now)
  }

  /** Works in slices, so that a mass expiry never holds up requests. */
  private sweep (): void {
    const now = Date.now()
    for (let dropped = 0; dropped < SWEEP_SLICE; dropped++) {
      const entry = this.expired(now)
      if (entry === undefined) return this.size === 0 ? this.stopSweeping() : this.sweepIn(SWEEP_INTERVAL_MS)
      this.drop(entry)
    }
    this.sweepIn(1)
  }

  private sweepIn (delay: number): void {
    this.timer = setTimeout(() => this.sweep(), delay).unref()
  }

  private drop (entry: Entry): void {
    this.shardOf(entry.key).delete(entry.key)
    this.queueOf(entry).remove(entry)
    this.size--
  }

  private queueOf (entry: Entry): ExpiryQueue<Entry> {
    return entry.value === SPENT ? this.spent : this.live
  }

  /** Every key that the plugins write ends in random digits. */
  private shardOf (key: string): Map<string, Entry> {
    const end = key.length
    return this.shards[(key.charCodeAt(end - 1) + 7 * key.charCodeAt(end - 2) + 29 * key.charCodeAt(end - 3)) & (SHARDS - 1)]
  }
}

/**
 * A bounded store for a single process. It never keeps the process alive.
 *
 * @example fastify.register(ash, { store: memoryStore({ maxEntries: 1_000_000 }) })
 */
export function memoryStore (options: MemoryStoreOptions = {}): Store {
  checkOptions('memoryStore', options, { maxEntries: integer(1) })
  return new MemoryStore(options.maxEntries ?? 250_000)
}
