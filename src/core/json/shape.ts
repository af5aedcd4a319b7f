import { isNfc, sortKeys } from './plain.js'
import { utf8 } from '../../lib/text.js'

/** One list of object keys, in canonical order, ready to be written. */
export interface Shape {
  /** As `Object.keys` gives them. */
  keys: string[]
  /** The position in `keys` of each member, in canonical order. */
  order: number[]
  /** What goes before each member's value, such as `{"a":` or `,"b":`, in little-endian words of UTF-8. */
  words: Int32Array
  /** The length of each of those in bytes. */
  lengths: number[]
}

// Clients choose the keys, so the cache is bounded in entries, in size, and in the search for a hit.
const MAX_FIRST_KEYS = 256
const MAX_SHAPES_PER_FIRST_KEY = 8
const MAX_SHAPE_KEYS = 64
const MAX_SHAPE_CHARS = 1024
// A shape costs more to build than it saves once, so only some misses build one. Common shapes still get in soon.
const MISSES_PER_SHAPE = 16

const byFirstKey = new Map<string, Shape[]>()

/** The cached shape of an object's keys, if there is one. Most traffic repeats a few. */
export function shapeOf(keys: string[]): Shape | undefined {
  const candidates = byFirstKey.get(keys[0])
  if (candidates !== undefined) {
    for (let i = 0; i < candidates.length; i++) {
      if (sameKeys(candidates[i].keys, keys)) return candidates[i]
    }
  }
  // At random, since a counter could fall into step with a list and always pick the same object of each item.
  if (Math.random() * MISSES_PER_SHAPE < 1 && isCacheable(keys)) remember(buildShape(keys))
  return undefined
}

function sameKeys(a: string[], b: string[]): boolean {
  if (a.length !== b.length) return false
  for (let i = 1; i < a.length; i++) {
    if (a[i] !== b[i]) return false
  }
  return true
}

function isCacheable(keys: string[]): boolean {
  return (
    keys.length <= MAX_SHAPE_KEYS &&
    keys.reduce((chars, key) => chars + key.length, 0) <= MAX_SHAPE_CHARS &&
    keys.every(isNfc)
  )
}

function buildShape(keys: string[]): Shape {
  const sorted = sortKeys(keys)
  const heads = sorted.map((key, i) => utf8(`${i === 0 ? '{' : ','}${JSON.stringify(key)}:`))
  const words: number[] = []
  for (const head of heads) {
    for (let at = 0; at < head.length; at += 4)
      words.push(head[at] | (head[at + 1] << 8) | (head[at + 2] << 16) | (head[at + 3] << 24))
  }
  return {
    keys,
    order: sorted.map(key => keys.indexOf(key)),
    words: Int32Array.from(words),
    lengths: heads.map(head => head.length)
  }
}

function remember(shape: Shape): void {
  if (byFirstKey.size === MAX_FIRST_KEYS) byFirstKey.clear()
  byFirstKey.set(
    shape.keys[0],
    [shape, ...(byFirstKey.get(shape.keys[0]) ?? [])].slice(0, MAX_SHAPES_PER_FIRST_KEY)
  )
}
