import { notCanonical } from './errors.js'
import { nfc } from './nfc.js'

/** The canonical order of one list of object keys. */
export interface Shape {
  /** As `Object.keys` gave them. */
  keys: string[]
  /** The same keys, in canonical order. */
  sorted: string[]
  /** `sorted` in NFC; the very same array when NFC changes nothing. */
  names: string[]
}

// Clients choose the keys, so the cache is bounded in entries, in size, and in the search for a hit.
const MAX_SHAPES = 512
const MAX_SHAPE_KEYS = 64
const MAX_SHAPE_CHARS = 1024
const MAX_SHAPES_PER_FIRST_KEY = 8

const byFirstKey = new Map<string, Shape[]>()
let cached = 0

/** Orders keys by UTF-16 code unit after NFC (RFC 8785, 3.2.3). Most traffic repeats a few shapes. */
export function shapeOf (keys: string[]): Shape {
  const candidates = byFirstKey.get(keys[0])
  if (candidates !== undefined) {
    for (let i = 0; i < candidates.length; i++) {
      if (sameKeys(candidates[i].keys, keys)) return candidates[i]
    }
  }

  const shape = buildShape(keys)
  if (keys.length <= MAX_SHAPE_KEYS && keys.reduce((chars, key) => chars + key.length, 0) <= MAX_SHAPE_CHARS) {
    remember(shape)
  }
  return shape
}

function sameKeys (a: string[], b: string[]): boolean {
  if (a.length !== b.length) return false
  for (let i = 1; i < a.length; i++) {
    if (a[i] !== b[i]) return false
  }
  return true
}

function buildShape (keys: string[]): Shape {
  if (keys.every(key => nfc(key) === key)) {
    const sorted = keys.slice().sort()
    return { keys, sorted, names: sorted }
  }

  const keyByName = new Map(keys.map(key => [nfc(key), key]))
  if (keyByName.size !== keys.length) throw notCanonical('Two keys of one object are the same in Unicode NFC.')
  const names = [...keyByName.keys()].sort()
  return { keys, sorted: names.map(name => keyByName.get(name)!), names }
}

function remember (shape: Shape): void {
  if (++cached > MAX_SHAPES) {
    byFirstKey.clear()
    cached = 1
  }
  const others = byFirstKey.get(shape.keys[0])
  if (others === undefined) byFirstKey.set(shape.keys[0], [shape])
  else if (others.unshift(shape) > MAX_SHAPES_PER_FIRST_KEY) others.pop()
}
