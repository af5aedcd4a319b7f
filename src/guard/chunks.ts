const CHUNKS_PER_BATCH = 256
const SMALL_BATCH_BYTES = 1024 * 1024

/**
 * Collects the chunks of a body. A sender may make each chunk one byte long, and a Buffer costs
 * about a hundred bytes, so each batch of small chunks is joined into one.
 */
export class Chunks {
  /** The total length in bytes. */
  size = 0
  private list: Buffer[] = []
  private count = 0
  private sizeBeforeBatch = 0

  add(chunk: Buffer): void {
    this.list.push(chunk)
    this.size += chunk.length
    this.count += 1
    if (this.count % CHUNKS_PER_BATCH === 0) this.endBatch()
  }

  /** Returns the whole body. Call it once the last chunk has been added. */
  join(): Buffer {
    if (this.list.length !== 1) this.list = [Buffer.concat(this.list)]
    return this.list[0]
  }

  private endBatch(): void {
    const batchSize = this.size - this.sizeBeforeBatch
    if (batchSize < SMALL_BATCH_BYTES) {
      const batch = this.list.splice(-CHUNKS_PER_BATCH)
      this.list.push(Buffer.concat(batch))
    }
    this.sizeBeforeBatch = this.size
  }
}
