import { decideDelay } from './repeat-decision.js'
import { sleep } from './sleep.js'

/** The waits between the tries of one piece of work, which has a limited time from now. */
export class Backoff {
  readonly limitMs: number
  readonly #signal: AbortSignal | null | undefined
  readonly #startMs = Date.now()
  #waitedMs = 0

  constructor(seconds: number, signal: AbortSignal | null | undefined) {
    this.limitMs = seconds * 1000
    this.#signal = signal
  }

  get secondsLeft(): number {
    const spentMs = Math.max(this.#waitedMs, Date.now() - this.#startMs)
    return Math.max(0, this.limitMs - spentMs) / 1000
  }

  /** Waits for the next try, as the last one's response asks. Gives `false` if the time is up. */
  async wait(response: Response | undefined): Promise<boolean> {
    const delayMs = decideDelay({
      limitMs: this.limitMs,
      elapsedMs: Date.now() - this.#startMs,
      waitedMs: this.#waitedMs,
      retryAfter: response?.headers.get('retry-after'),
      // This machine's clock may be wrong, so it serves only where the response shows no date.
      nowMs: Date.parse(response?.headers.get('date') ?? '') || Date.now(),
      jitter: Math.random()
    })
    if (delayMs === undefined) return false

    this.#waitedMs += delayMs
    await sleep(delayMs, this.#signal)
    return true
  }
}
