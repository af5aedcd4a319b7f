/** Hands out a scenario's faults in turn, between `begin` and `end`. */
export class Faults {
  #left = {}

  begin({ calls = [], contexts = [], operations = [], charges = [], crashes = [] }) {
    this.#left = structuredClone({ calls, contexts, operations, charges, crashes })
  }

  end() {
    this.#left = {}
  }

  next(kind) {
    return this.#left[kind]?.shift()
  }

  /**
   * The next crash lets `skip` points of its kind go by, in any process, and then strikes. With
   * `only`, it counts that operation alone.
   */
  crashAt(point, operation) {
    const crash = this.#left.crashes?.[0]
    const counts = crash?.at === point && (crash.only ?? operation) === operation
    if (!counts || crash.skip-- > 0) return undefined
    return this.next('crashes')
  }
}
