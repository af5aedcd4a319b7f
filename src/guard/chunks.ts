const RUN = 256
const SMALL_RUN_BYTES = 1 << 20

/** A body's pieces. A sender may make each one byte long, and a Buffer costs a hundred, so runs of small ones are joined. */
export class Chunks {
  size = 0
  private list: Buffer[] = []
  private count = 0
  private sizeBeforeRun = 0

  add(chunk: Buffer): void {
    this.list.push(chunk)
    this.size += chunk.length
    if (++this.count % RUN !== 0) return
    if (this.size - this.sizeBeforeRun < SMALL_RUN_BYTES)
      this.list.push(Buffer.concat(this.list.splice(-RUN)))
    this.sizeBeforeRun = this.size
  }

  /** All of them, once the last has been added. */
  join(): Buffer {
    if (this.list.length !== 1) this.list = [Buffer.concat(this.list)]
    return this.list[0]
  }
}
