// A browser's storage. It also notes what the pages that use it have done, for the promises.
import { random, sleep } from '../clock.js'

/** The longest that an operation takes on each side of its effect, in milliseconds. */
export const STORAGE_DELAYS = [0, 3, 150]

export class Storage {
  #items = new Map()
  #delay
  isFull = false
  /** The presses on the pages that use it. */
  presses = []
  /** The number of each step that `resume()` has told those pages of. */
  resumedTo = []

  constructor(delay) {
    this.#delay = delay
  }

  /** What a duplicated tab gets. */
  copy() {
    const copy = new Storage(this.#delay)
    copy.#items = new Map(this.#items)
    copy.isFull = this.isFull
    copy.presses = [...this.presses]
    copy.resumedTo = [...this.resumedTo]
    return copy
  }

  /** The storage as one page reaches it. */
  openFor(life) {
    const operate = work => (this.#delay === 0 ? life.run(work) : this.#slowly(work, life))
    return {
      getItem: key => operate(() => this.#items.get(key) ?? null),
      setItem: (key, value) => operate(() => this.#set(key, value)),
      removeItem: key => operate(() => this.#items.delete(key))
    }
  }

  async #slowly(work, life) {
    await sleep(random() * this.#delay)
    const result = await life.run(work)
    await sleep(random() * this.#delay)
    return life.run(() => result)
  }

  /** As in a browser, a full storage still takes a value that is no longer than the old one. */
  #set(key, value) {
    const grows = value.length > (this.#items.get(key)?.length ?? 0)
    if (this.isFull && grows) throw new DOMException('The storage is full.', 'QuotaExceededError')
    this.#items.set(key, value)
  }
}
