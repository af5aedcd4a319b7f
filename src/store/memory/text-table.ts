import { randomInt } from 'node:crypto'
import { bitMask, hasBit, hexDigit, withBit } from '../bits.js'
import { corruptEntry } from '../errors.js'

export const NO_SLOT = -1

// Each slot has a cell in a page. A cell holds the key's length and the value's, one byte each,
// then the key and the value. It has room for a context with a subject. A key length of zero
// means that the entry is in the overflow map.
const CELL = 224
const HEADER = 2
const PAGE_BITS = 10
const MAX_BUCKET_BITS = 22
const HEX_CODES = Buffer.from('0123456789abcdef')

interface OverflowEntry {
  readonly key: string
  value: string
}

/**
 * A hash table of text, kept outside the JavaScript heap. Contexts live for minutes, and as objects
 * each would be copied twice and then traced by the collector, at a cost to every request. A Map
 * would also rehash all it holds in one long pause. And bytes, unlike strings, can be wiped.
 */
export class TextTable {
  size = 0
  /** The first slot of each chain, plus one, so that zeroed memory reads as empty. */
  private readonly buckets: Int32Array
  /** For each slot, the next slot of its bucket's chain, or of the list of free slots. */
  private readonly next: number[] = []
  private readonly hashes: number[] = []
  private readonly pages: Buffer[] = []
  /** The entries that do not fit a cell, or are not ASCII. */
  private readonly overflow = new Map<number, OverflowEntry>()
  private firstFree = NO_SLOT
  // A request reads an entry and then claims it, so the key that was found last often comes again.
  private lastKey: string | undefined
  private lastSlot = NO_SLOT
  // The seed is random because senders choose some keys, and must not be able to make them collide.
  private readonly seed = randomInt(2 ** 31)

  constructor(capacity: number) {
    const bucketBits = Math.min(MAX_BUCKET_BITS, Math.ceil(Math.log2(capacity)) + 1)
    this.buckets = new Int32Array(2 ** bucketBits)
  }

  /** The slot of a key, or `NO_SLOT`. */
  find(key: string): number {
    if (key === this.lastKey) return this.lastSlot

    const slot = this.search(key)
    if (slot !== NO_SLOT) {
      this.lastKey = key
      this.lastSlot = slot
    }
    return slot
  }

  /** Adds a key that is not there yet, and returns its slot. */
  insert(key: string, value: string): number {
    const slot = this.firstFree === NO_SLOT ? this.next.length : this.firstFree
    if (slot === this.firstFree) this.firstFree = this.next[slot]
    if (slot >> PAGE_BITS === this.pages.length) this.pages.push(Buffer.alloc(CELL << PAGE_BITS))

    const hash = this.hash(key)
    const bucket = this.bucketOf(hash)
    this.hashes[slot] = hash
    this.next[slot] = this.buckets[bucket] - 1
    this.buckets[bucket] = slot + 1
    this.size++
    this.write(slot, key, value)
    return slot
  }

  remove(slot: number): void {
    // The slot will go to another key.
    if (slot === this.lastSlot) this.lastKey = undefined

    const bucket = this.bucketOf(this.hashes[slot])
    let before = this.buckets[bucket] - 1
    if (before === slot) {
      this.buckets[bucket] = this.next[slot] + 1
    } else {
      while (this.next[before] !== slot) before = this.next[before]
      this.next[before] = this.next[slot]
    }

    this.wipe(slot)
    this.next[slot] = this.firstFree
    this.firstFree = slot
    this.size--
  }

  valueAt(slot: number): string {
    const page = this.pages[slot >> PAGE_BITS]
    const cell = cellOf(slot)
    const entry = this.overflowEntry(slot, page[cell])
    if (entry !== undefined) return entry.value

    const start = cell + HEADER + page[cell]
    return page.toString('latin1', start, start + page[cell + 1])
  }

  replace(slot: number, key: string, value: string): void {
    this.wipe(slot)
    this.write(slot, key, value)
  }

  /** Sets a bit of the hex number that ends the value, in place, and says whether it was clear. */
  claimBit(slot: number, bit: number): boolean {
    const page = this.pages[slot >> PAGE_BITS]
    const cell = cellOf(slot)
    const entry = this.overflowEntry(slot, page[cell])
    if (entry !== undefined) return claimOverflowBit(entry, bit)

    // The shift is unsigned, so that a negative bit cannot reach into the next cell.
    const offset = page[cell + 1] - 1 - (bit >>> 2)
    if (offset < 0) throw corruptEntry()

    const at = cell + HEADER + page[cell] + offset
    const digit = hexDigit(page[at])
    const claimed = digit | bitMask(bit)
    page[at] = HEX_CODES[claimed]
    return claimed !== digit
  }

  private search(key: string): number {
    const hash = this.hash(key)
    let slot = this.buckets[this.bucketOf(hash)] - 1
    while (slot !== NO_SLOT) {
      if (this.hashes[slot] === hash && this.hasKey(slot, key)) return slot
      slot = this.next[slot]
    }
    return NO_SLOT
  }

  private write(slot: number, key: string, value: string): void {
    const page = this.pages[slot >> PAGE_BITS]
    const cell = cellOf(slot)
    const fits = key !== '' && HEADER + key.length + value.length <= CELL
    const isInCell =
      fits &&
      copyAscii(key, page, cell + HEADER) &&
      copyAscii(value, page, cell + HEADER + key.length)

    if (isInCell) {
      page[cell] = key.length
      page[cell + 1] = value.length
    } else {
      this.overflow.set(slot, { key, value })
    }
  }

  private wipe(slot: number): void {
    const page = this.pages[slot >> PAGE_BITS]
    const cell = cellOf(slot)
    if (page[cell] === 0) this.overflow.delete(slot)
    for (let at = cell; at < cell + CELL; at++) page[at] = 0
  }

  private hasKey(slot: number, key: string): boolean {
    const page = this.pages[slot >> PAGE_BITS]
    const cell = cellOf(slot)
    const entry = this.overflowEntry(slot, page[cell])
    if (entry !== undefined) return entry.key === key

    let difference = page[cell] ^ key.length
    for (let i = 0; i < page[cell]; i++) difference |= page[cell + HEADER + i] ^ key.charCodeAt(i)
    return difference === 0
  }

  /** A slot's entry in the overflow map, given the key length in its cell. */
  private overflowEntry(slot: number, keyLength: number): OverflowEntry | undefined {
    return keyLength === 0 ? this.overflow.get(slot) : undefined
  }

  private bucketOf(hash: number): number {
    return hash & (this.buckets.length - 1)
  }

  private hash(key: string): number {
    let hash = this.seed
    for (let i = 0; i < key.length; i++) {
      hash = Math.imul(hash ^ key.charCodeAt(i), 0x5bd1e995)
      hash ^= hash >>> 15
    }
    return hash >>> 2
  }
}

/** The offset of a slot's cell within its page. */
function cellOf(slot: number): number {
  return (slot & ((1 << PAGE_BITS) - 1)) * CELL
}

function claimOverflowBit(entry: OverflowEntry, bit: number): boolean {
  if (hasBit(entry.value, bit)) return false
  entry.value = withBit(entry.value, bit)
  return true
}

/** Copies text to a page, one byte for each character, and says whether all of it was ASCII. */
function copyAscii(text: string, page: Buffer, start: number): boolean {
  let allBits = 0
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i)
    page[start + i] = code
    allBits |= code
  }
  return allBits < 0x80
}
