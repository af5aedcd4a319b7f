const BLOCK = 128
const PAGE_BITS = 10
export const NO_BLOCK = -1

/** The bytes that a text of this length takes, in whole blocks. */
export function blockBytes(length: number): number {
  return Math.ceil(length / BLOCK) * BLOCK
}

/**
 * Texts of any length, each in a chain of small blocks outside the JavaScript heap. A Buffer for
 * each text would cost some 400 bytes more, and strings would count against the heap's own limit.
 */
export class Blocks {
  private readonly pages: Buffer[] = []
  /** For each block, the next block of its text, or of the list of free blocks. */
  private readonly links: Int32Array[] = []
  private firstFree = NO_BLOCK
  private count = 0

  /** Stores a text that has `length` bytes in UTF-8, and returns its first block. */
  write(text: string, length: number): number {
    // This has one character for each byte, as a text in ASCII has already.
    const bytes = length === text.length ? text : Buffer.from(text).toString('latin1')
    let first = NO_BLOCK
    // The chain is built from its end, so that each block knows the one that follows it.
    for (let index = Math.ceil(length / BLOCK) - 1; index >= 0; index--) {
      const block = this.take()
      const piece = bytes.slice(index * BLOCK, (index + 1) * BLOCK)
      this.pageOf(block).write(piece, offsetOf(block), 'latin1')
      this.link(block, first)
      first = block
    }
    return first
  }

  read(first: number, length: number): string {
    const bytes = Buffer.allocUnsafe(length)
    for (let block = first, at = 0; at < length; block = this.next(block), at += BLOCK) {
      this.pageOf(block).copy(bytes, at, offsetOf(block), offsetOf(block) + BLOCK)
    }
    return bytes.toString()
  }

  /** Wipes a text, and keeps its blocks for reuse. */
  free(first: number): void {
    let block = first
    while (block !== NO_BLOCK) {
      const next = this.next(block)
      this.pageOf(block).fill(0, offsetOf(block), offsetOf(block) + BLOCK)
      this.link(block, this.firstFree)
      this.firstFree = block
      block = next
    }
  }

  private take(): number {
    const block = this.firstFree
    if (block !== NO_BLOCK) {
      this.firstFree = this.next(block)
      return block
    }

    if (placeInPage(this.count) === 0) {
      this.pages.push(Buffer.alloc(BLOCK << PAGE_BITS))
      this.links.push(new Int32Array(1 << PAGE_BITS))
    }
    return this.count++
  }

  private pageOf(block: number): Buffer {
    return this.pages[block >> PAGE_BITS]
  }

  private next(block: number): number {
    return this.links[block >> PAGE_BITS][placeInPage(block)]
  }

  private link(block: number, next: number): void {
    this.links[block >> PAGE_BITS][placeInPage(block)] = next
  }
}

function placeInPage(block: number): number {
  return block & ((1 << PAGE_BITS) - 1)
}

function offsetOf(block: number): number {
  return placeInPage(block) * BLOCK
}
