import { unlessAborted } from '../../lib/abort.js'

/** New calls do not join a request that has taken longer than this. */
const STALLED_MS = 10_000

/** One request that any number of calls wait for. It is aborted once all of them have been. */
export class SharedFetch<Result> {
  readonly #controller = new AbortController()
  readonly #result: Promise<Result>
  #liveUntil = Date.now() + STALLED_MS
  #waiting = 0

  constructor(start: (signal: AbortSignal) => Promise<Result>) {
    this.#result = start(this.#controller.signal).finally(() => {
      this.#liveUntil = 0
    })
    // A request in the background has no waiter, and its failure must not go unhandled.
    this.#result.catch(() => {})
  }

  /** Whether the request is still under way, and recent enough to be worth joining. */
  get isLive(): boolean {
    return Date.now() < this.#liveUntil
  }

  async join(signal: AbortSignal | null | undefined): Promise<Result> {
    this.#waiting++
    try {
      return await unlessAborted(signal, () => this.#result)
    } finally {
      this.#waiting--
      if (this.#waiting === 0 && signal?.aborted) this.#abort()
    }
  }

  #abort(): void {
    this.#liveUntil = 0
    this.#controller.abort()
  }
}
