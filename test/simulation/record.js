/** All that happened in one scenario. The promises are judged on this alone. */
export class Record {
  /** What the shoppers asked for, and what they were told. */
  calls = []
  /** Each time that a handler ran. */
  runs = []
  /** Each request that reached a protected route, with its response. */
  deliveries = []
  /** Each context that a client asked to void, as `{ contextId, voided }` with the answer. */
  voids = []
  /** The keys of the store operations that failed. */
  failedKeys = []
  /** Counts whatever an honest call on a quiet network would not meet. */
  upsets = 0
  #lines = []
  #began

  note(line) {
    this.#began ??= Date.now()
    this.#lines.push(`${((Date.now() - this.#began) / 1000).toFixed(3).padStart(9)}  ${line}`)
  }

  upset(line) {
    this.upsets++
    this.note(`! ${line}`)
  }

  get story() {
    return this.#lines.join('\n')
  }
}
