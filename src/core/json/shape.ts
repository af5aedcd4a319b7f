import { isNfc, sortKeys } from './plain.js'
import { utf8 } from '../../lib/text.js'

/** One list of object keys, in canonical order, ready to be written. */
export interface Shape {
  /** The keys in the order that `Object.keys` gives. */
  keys: string[]
  /** The position in `keys` of each member, in canonical order. */
  order: number[]
  /**
   * The prefix of each member's value, such as `{"a":` or `,"b":`, as UTF-8 in little-endian 32-bit
   * words. Each prefix starts a new word.
   */
  words: Int32Array
  /** The length of each prefix in bytes. */
  lengths: number[]
}

// Clients choose the keys, so the cache is bounded in entries, in size, and in the length of a
// search.
const MAX_FIRST_KEYS = 256
const MAX_SHAPES_PER_FIRST_KEY = 8
const MAX_SHAPE_KEYS = 64
const MAX_SHAPE_CHARS = 1024
// A shape costs more to build than it saves once, so only some misses build one. Common shapes
// still enter the cache soon.
const MISSES_PER_SHAPE = 16

const byFirstKey = new Map<string, Shape[]>()

/** The cached shape of an object's keys, if there is one. Most traffic repeats a few shapes. */
export function shapeOf(keys: string[]): Shape | undefined {
  const candidates = byFirstKey.get(keys[0])
  if (candidates !== undefined) {
    for (let i = 0; i < candidates.length; i++) {
      if (sameKeys(candidates[i].keys, keys)) return candidates[i]
    }
  }

  // Misses are sampled at random, since a counter could fall into step with a list and always pick
  // the same object of each item.
  const isSampled = Math.random() * MISSES_PER_SHAPE < 1
  if (isSampled && isCacheable(keys)) addToCache(buildShape(keys))
  return undefined
}

/** Compares two lists whose first keys are known to be equal. */
function sameKeys(a: string[], b: string[]): boolean {
  if (a.length !== b.length) return false
  for (let i = 1; i < a.length; i++) {
    if (a[i] !== b[i]) return false
  }
  return true
}

function isCacheable(keys: string[]): boolean {
  if (keys.length > MAX_SHAPE_KEYS) return false
  const totalChars = keys.reduce((chars, key) => chars + key.length, 0)
  return totalChars <= MAX_SHAPE_CHARS && keys.every(isNfc)
}

function buildShape(keys: string[]): Shape {
  const sorted = sortKeys(keys)
  const prefixes = sorted.map((key, i) => {
    const separator = i === 0 ? '{' : ','
    return utf8(`${separator}${JSON.stringify(key)}:`)
  })

  const words: number[] = []
  for (const bytes of prefixes) {
    // A read past the end gives `undefined`, which the bit operators take as zero.
    for (let at = 0; at < bytes.length; at += 4) {
      words.push(bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24))
    }
  }

  return {
    keys,
    order: sorted.map(key => keys.indexOf(key)),
    words: Int32Array.from(words),
    lengths: prefixes.map(prefix => prefix.length)
  }
}

function addToCache(shape: Shape): void {
  if (byFirstKey.size === MAX_FIRST_KEYS) byFirstKey.clear()

  const firstKey = shape.keys[0]
  const older = byFirstKey.get(firstKey) ?? []
  byFirstKey.set(firstKey, [shape, ...older].slice(0, MAX_SHAPES_PER_FIRST_KEY))
}
