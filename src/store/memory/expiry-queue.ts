/** A binary min-heap of slots by expiry, from whose middle a slot can leave. */
export class ExpiryQueue {
  private readonly slots: number[] = []
  private readonly times: number[] = []
  private readonly positions: number[]

  /** `positions` maps slots to their places. Queues that never hold the same slot can share it. */
  constructor(positions: number[]) {
    this.positions = positions
  }

  get first(): number {
    return this.slots[0]
  }

  /** When the first slot expires; never, if there is none. */
  get firstExpiry(): number {
    return this.times.length === 0 ? Infinity : this.times[0]
  }

  expiryOf(slot: number): number | undefined {
    const position = this.positions[slot]
    return position < this.slots.length && this.slots[position] === slot
      ? this.times[position]
      : undefined
  }

  add(slot: number, expiresAt: number): void {
    this.slots.push(slot)
    this.settle(slot, expiresAt, this.times.push(expiresAt) - 1)
  }

  remove(slot: number): void {
    const last = this.slots.pop()!
    const expiresAt = this.times.pop()!
    if (last !== slot) this.settle(last, expiresAt, this.positions[slot])
  }

  /** Moves a slot up or down from a vacant position to where it belongs. */
  private settle(slot: number, expiresAt: number, vacant: number): void {
    const { slots, times } = this
    for (let parent; vacant > 0 && times[(parent = (vacant - 1) >> 1)] > expiresAt; vacant = parent)
      this.put(slots[parent], times[parent], vacant)
    for (let child; (child = 2 * vacant + 1) < times.length; vacant = child) {
      if (child + 1 < times.length && times[child + 1] < times[child]) child++
      if (times[child] >= expiresAt) break
      this.put(slots[child], times[child], vacant)
    }
    this.put(slot, expiresAt, vacant)
  }

  private put(slot: number, expiresAt: number, position: number): void {
    this.slots[position] = slot
    this.times[position] = expiresAt
    this.positions[slot] = position
  }
}
