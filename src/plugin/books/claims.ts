// `claimBit` for a store that has only the three operations.
import { hasBit, withBit } from '../../store/bits.js'
import type { Store } from '../../store/contract.js'
import { StoreError } from '../../store/errors.js'

interface Batch {
  bits: number[]
  /** For each of the bits, whether it was clear. `undefined` if the entry is gone. */
  results: Promise<boolean[] | undefined>
}

/** How long a batch waits for the one before. Waiting only spares swaps, so one that hangs must not hold up the rest. */
const PATIENCE_MS = 100
// A swap fails only if another changed the value. A few are let pass, for a store that gives up on a conflict.
const MAX_IDLE_FAILURES = 8

/** The claims on one entry that come in while a swap is under way share the next, so that they do not fight each other. */
export class SwapClaims {
  private readonly store: Store
  private readonly gathering = new Map<string, Batch>()
  private readonly running = new Map<string, Promise<unknown>>()

  constructor(store: Store) {
    this.store = store
  }

  /** `known` is the value as it was last read. */
  async claim(key: string, bit: number, known: string): Promise<boolean | undefined> {
    const batch = this.gathering.get(key) ?? this.begin(key, known)
    const position = batch.bits.push(bit) - 1
    return (await batch.results)?.[position]
  }

  private begin(key: string, known: string): Batch {
    const bits: number[] = []
    const before = this.running.get(key)
    const results = waitFor(before).then(async () => {
      this.gathering.delete(key)
      return this.setAll(key, bits, before === undefined ? known : await this.store.get(key))
    })
    const ended: Promise<unknown> = results
      .catch(() => {})
      .then(() => this.running.get(key) === ended && this.running.delete(key))
    this.running.set(key, ended)
    this.gathering.set(key, { bits, results })
    return { bits, results }
  }

  /** Each swap that is lost means that another has set a bit, and an entry has only so many. */
  private async setAll(
    key: string,
    bits: number[],
    value: string | undefined
  ): Promise<boolean[] | undefined> {
    for (let idle = 0; value !== undefined;) {
      let next = value
      const results = bits.map(bit => !hasBit(next, bit) && Boolean((next = withBit(next, bit))))
      if (next === value || (await this.store.swap(key, value, next)) === true) return results
      const latest = await this.store.get(key)
      if (latest === value && ++idle === MAX_IDLE_FAILURES)
        throw new StoreError('The store will not swap a value that has not changed.')
      value = latest
    }
    return undefined
  }
}

function waitFor(work: Promise<unknown> | undefined): Promise<void> {
  return new Promise(resolve => {
    if (work === undefined) return resolve()
    const timer = setTimeout(resolve, PATIENCE_MS)
    void work.then(() => {
      clearTimeout(timer)
      resolve()
    })
  })
}
