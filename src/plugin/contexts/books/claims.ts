// `claimBit` for a store that has only the three operations.
import { hasBit, withBit } from '../../../store/bits.js'
import type { Store } from '../../../store/contract.js'
import { StoreError } from '../../../store/errors.js'

interface Batch {
  bits: number[]
  /** For each of the bits, whether it was clear. `undefined` if the entry is gone. */
  results: Promise<boolean[] | undefined>
}

// How long a batch waits for the batch before it. Waiting only spares swaps, so a batch that
// hangs must not hold up the rest.
const MAX_WAIT_MS = 100
// A swap should fail only if the value has changed. A few other failures are let pass, for a store
// that gives up on a conflict.
const MAX_IDLE_FAILURES = 8

/**
 * Claims bits with `swap`. The claims on one entry that arrive while a swap is under way share the
 * next swap, so that they do not fight each other.
 */
export class SwapClaims {
  private readonly store: Store
  private readonly gathering = new Map<string, Batch>()
  private readonly running = new Map<string, Promise<void>>()

  constructor(store: Store) {
    this.store = store
  }

  /** `lastRead` is the entry's value as it was last read. */
  async claim(key: string, bit: number, lastRead: string): Promise<boolean | undefined> {
    const batch = this.gathering.get(key) ?? this.beginBatch(key, lastRead)
    const position = batch.bits.length
    batch.bits.push(bit)
    const results = await batch.results
    return results?.[position]
  }

  private beginBatch(key: string, lastRead: string): Batch {
    const bits: number[] = []
    const batchBefore = this.running.get(key)
    const results = waitBriefly(batchBefore).then(async () => {
      this.gathering.delete(key)
      const value = batchBefore === undefined ? lastRead : await this.store.get(key)
      return this.setAll(key, bits, value)
    })

    const ended: Promise<void> = results
      .catch(() => {})
      .then(() => {
        if (this.running.get(key) === ended) this.running.delete(key)
      })
    this.running.set(key, ended)

    const batch = { bits, results }
    this.gathering.set(key, batch)
    return batch
  }

  /**
   * The loop ends, since each lost swap means that a bit was set, and an entry has only so many.
   */
  private async setAll(
    key: string,
    bits: number[],
    value: string | undefined
  ): Promise<boolean[] | undefined> {
    let idleFailures = 0
    while (value !== undefined) {
      const { next, wasClear } = withBits(value, bits)
      if (next === value) return wasClear
      if ((await this.store.swap(key, value, next)) === true) return wasClear

      const latest = await this.store.get(key)
      if (latest === value) idleFailures++
      if (idleFailures === MAX_IDLE_FAILURES) {
        throw new StoreError('The store will not swap a value that has not changed.')
      }
      value = latest
    }
    return undefined
  }
}

/** A bit that is listed twice counts as clear only the first time. */
function withBits(value: string, bits: number[]): { next: string; wasClear: boolean[] } {
  let next = value
  const wasClear: boolean[] = []
  for (const bit of bits) {
    const isClear = !hasBit(next, bit)
    if (isClear) next = withBit(next, bit)
    wasClear.push(isClear)
  }
  return { next, wasClear }
}

function waitBriefly(work: Promise<void> | undefined): Promise<void> {
  return new Promise(resolve => {
    if (work === undefined) return resolve()
    const timer = setTimeout(resolve, MAX_WAIT_MS)
    void work.then(() => {
      clearTimeout(timer)
      resolve()
    })
  })
}
