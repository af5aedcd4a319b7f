import { unlessAborted } from '../../lib/abort.js'

/** A request that takes longer holds up no new calls. */
const STALLED_MS = 10_000

/** One request that any number of calls wait for. It is aborted only once all of them have been. */
export class SharedFetch<Result> {
  private readonly controller = new AbortController()
  private readonly result: Promise<Result>
  private liveUntil = Date.now() + STALLED_MS
  private waiting = 0

  constructor(start: (signal: AbortSignal) => Promise<Result>) {
    this.result = start(this.controller.signal).finally(() => {
      this.liveUntil = 0
    })
    // There may be no one to hear of a failure.
    this.result.catch(() => {})
  }

  /** Whether it is worth joining. */
  get isLive(): boolean {
    return Date.now() < this.liveUntil && !this.controller.signal.aborted
  }

  async join(signal: AbortSignal | null | undefined): Promise<Result> {
    this.waiting++
    try {
      return await unlessAborted(signal, () => this.result)
    } finally {
      if (--this.waiting === 0 && signal?.aborted) this.controller.abort()
    }
  }
}
