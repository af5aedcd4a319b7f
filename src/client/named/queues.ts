import { sleep } from '../idempotency/sleep.js'
import { isolatesRequests } from '../platform.js'

/** Where requests are isolated, a job that is silent for this long has ended with its request. */
const MAX_SILENCE_MS = 2000
const POLL_MS = 10

/** A job's place in its queue. */
interface Turn {
  /** Resolves when the job has ended, even if it has failed. */
  ended?: Promise<void>
  /** Where requests are isolated, the time at which the next job stops waiting for this one. */
  heldUntil: number
}

/** Runs the jobs that share a name one after the other. */
export class Queues {
  readonly #lastTurns = new Map<string, Turn>()

  run<T>(name: string, job: () => Promise<T>): Promise<T> {
    const previous = this.#lastTurns.get(name)
    const turn: Turn = { heldUntil: Date.now() + MAX_SILENCE_MS }
    const waiting = previous && isolatesRequests() ? poll(previous, turn) : previous?.ended
    const result = Promise.resolve(waiting).then(job)

    const end = (): void => {
      turn.heldUntil = 0
      // A client on a server may see any number of names.
      if (this.#lastTurns.get(name) === turn) this.#lastTurns.delete(name)
    }
    turn.ended = result.then(end, end)
    this.#lastTurns.set(name, turn)
    return result
  }
}

/** `previous` may be another request's, whose promise must not be awaited and may never settle. */
async function poll(previous: Turn, own: Turn): Promise<void> {
  while (Date.now() < previous.heldUntil) {
    await sleep(POLL_MS, undefined)
    // A job that is still waiting must not be overtaken.
    own.heldUntil = Date.now() + MAX_SILENCE_MS
  }
}
