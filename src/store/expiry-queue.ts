export interface Expiring {
  expiresAt: number
  /** The entry's place in its queue, so that it can leave from the middle. */
  position: number
}

/** A binary min-heap by expiry. */
export class ExpiryQueue<Entry extends Expiring> {
  private readonly heap: Entry[] = []

  get first (): Entry | undefined {
    return this.heap[0]
  }

  add (entry: Entry): void {
    this.settle(entry, this.heap.push(entry) - 1)
  }

  remove (entry: Entry): void {
    const last = this.heap.pop()!
    if (last !== entry) this.settle(last, entry.position)
  }

  /** Moves an entry up or down from a vacant position to where it belongs. */
  private settle (entry: Entry, vacant: number): void {
    const { heap } = this
    while (vacant > 0 && heap[(vacant - 1) >> 1].expiresAt > entry.expiresAt) {
      vacant = this.move((vacant - 1) >> 1, vacant)
    }
    for (let child = 2 * vacant + 1; child < heap.length; child = 2 * vacant + 1) {
      if (child + 1 < heap.length && heap[child + 1].expiresAt < heap[child].expiresAt) child++
      if (heap[child].expiresAt >= entry.expiresAt) break
      vacant = this.move(child, vacant)
    }
    heap[vacant] = entry
    entry.position = vacant
  }

  private move (from: number, to: number): number {
    this.heap[to] = this.heap[from]
    this.heap[to].position = to
    return from
  }
}
