import { randomInt } from 'node:crypto'
import { hasBit, hexDigit, withBit } from '../bits.js'
import { corruptEntry } from '../errors.js'

export const NO_SLOT = -1

// A cell holds two lengths, then a key and its value. It has room for a context with a subject.
const CELL = 224
const HEADER = 2
const PAGE_BITS = 10
const MAX_BUCKET_BITS = 22
const HEX_CODES = Buffer.from('0123456789abcdef')

/**
 * A hash table of text, kept outside the JavaScript heap. Contexts live for minutes, and as objects
 * each would be copied twice and then traced by the collector, at a cost to every request. A Map
 * would also rehash all it holds in one long pause. And bytes, unlike strings, can be wiped.
 */
export class TextTable {
  size = 0
  /** The first slot of each chain, plus one, so that zeroed memory reads as empty. */
  private readonly buckets: Int32Array
  private readonly next: number[] = []
  private readonly hashes: number[] = []
  private readonly pages: Buffer[] = []
  /** The entries that do not fit a cell, or are not ASCII. */
  private readonly outsized = new Map<number, [key: string, value: string]>()
  private firstFree = NO_SLOT
  // Senders choose some keys, and must not be able to aim them at one chain.
  private readonly seed = randomInt(2 ** 31)

  constructor(capacity: number) {
    this.buckets = new Int32Array(
      2 ** Math.min(MAX_BUCKET_BITS, Math.ceil(Math.log2(capacity)) + 1)
    )
  }

  find(key: string): number {
    const hash = this.hash(key)
    let slot = this.buckets[hash & (this.buckets.length - 1)] - 1
    while (slot !== NO_SLOT && (this.hashes[slot] !== hash || !this.hasKey(slot, key)))
      slot = this.next[slot]
    return slot
  }

  /** Adds a key that is not there yet, and returns its slot. */
  insert(key: string, value: string): number {
    const slot = this.firstFree === NO_SLOT ? this.next.length : this.firstFree
    if (slot === this.firstFree) this.firstFree = this.next[slot]
    if (slot >> PAGE_BITS === this.pages.length) this.pages.push(Buffer.alloc(CELL << PAGE_BITS))

    const hash = (this.hashes[slot] = this.hash(key))
    const bucket = hash & (this.buckets.length - 1)
    this.next[slot] = this.buckets[bucket] - 1
    this.buckets[bucket] = slot + 1
    this.size++
    this.write(slot, key, value)
    return slot
  }

  remove(slot: number): void {
    const bucket = this.hashes[slot] & (this.buckets.length - 1)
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
    if (page[cell] === 0) return this.outsized.get(slot)![1]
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
    if (page[cell] === 0) return claimOutsized(this.outsized.get(slot)!, bit)
    // Unsigned, so that a negative bit cannot reach into the next cell.
    const offset = page[cell + 1] - 1 - (bit >>> 2)
    if (offset < 0) throw corruptEntry()

    const at = cell + HEADER + page[cell] + offset
    const digit = hexDigit(page[at])
    const claimed = digit | (1 << (bit & 3))
    page[at] = HEX_CODES[claimed]
    return claimed !== digit
  }

  /** A key length of zero marks an outsized entry. */
  private write(slot: number, key: string, value: string): void {
    const page = this.pages[slot >> PAGE_BITS]
    const cell = cellOf(slot)
    const fits = key !== '' && HEADER + key.length + value.length <= CELL
    if (
      fits &&
      copyAscii(key, page, cell + HEADER) &&
      copyAscii(value, page, cell + HEADER + key.length)
    ) {
      page[cell] = key.length
      page[cell + 1] = value.length
    } else {
      this.outsized.set(slot, [key, value])
    }
  }

  private wipe(slot: number): void {
    const page = this.pages[slot >> PAGE_BITS]
    const cell = cellOf(slot)
    if (page[cell] === 0) this.outsized.delete(slot)
    for (let at = cell; at < cell + CELL; at++) page[at] = 0
  }

  private hasKey(slot: number, key: string): boolean {
    const page = this.pages[slot >> PAGE_BITS]
    const cell = cellOf(slot)
    if (page[cell] === 0) return this.outsized.get(slot)![0] === key
    let difference = page[cell] ^ key.length
    for (let i = 0; i < page[cell]; i++) difference |= page[cell + HEADER + i] ^ key.charCodeAt(i)
    return difference === 0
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

function cellOf(slot: number): number {
  return (slot & ((1 << PAGE_BITS) - 1)) * CELL
}

function claimOutsized(entry: [key: string, value: string], bit: number): boolean {
  if (hasBit(entry[1], bit)) return false
  entry[1] = withBit(entry[1], bit)
  return true
}

function copyAscii(text: string, page: Buffer, start: number): boolean {
  let bits = 0
  for (let i = 0; i < text.length; i++) bits |= page[start + i] = text.charCodeAt(i)
  return bits < 0x80
}
