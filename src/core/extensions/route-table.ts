// The routes' hints as a book carries them: each can be found, and read, only with its path. See docs/wire-format.md.
import { sha256 } from '#hash'
import type { Hints } from '../wire.js'

export interface PathRules {
  caseSensitive: boolean
  ignoreDuplicateSlashes: boolean
  ignoreTrailingSlash: boolean
  useSemicolonDelimiter: boolean
  maxParamLength: number
}

export interface RouteTable {
  /** Changes whenever the rest does. */
  tag: string
  /** What a proxy strips from a path before the router sees it. */
  prefix: string
  rules: PathRules
  /** A letter for each segment: `a` for a fixed one, `p` for a parameter, `w` for all that is left. In the router's order. */
  shapes: string[]
  /** Base64 of the entries, each masked with its route's name. */
  entries: string
  /** Base64 of each distinct policy's JSON, masked with the key in its entries. */
  policies: string[]
}

/** An entry is five zero bytes to know it by, two for its policy's position, and five for that policy's key. */
export const ENTRY_MARK = '\0\0\0\0\0'
const ENTRY_LENGTH = 12

export function segmentsOf(path: string, rules: PathRules): string[] {
  if (rules.useSemicolonDelimiter) path = path.split(';')[0]
  if (rules.ignoreDuplicateSlashes) path = path.replace(/\/+/g, '/')
  if (rules.ignoreTrailingSlash) path = path.replace(/(.)\/$/, '$1')
  return (rules.caseSensitive ? path : path.toLowerCase()).split('/').slice(1)
}

/** What all the paths of one route have in common. */
export function nameOf(method: string, shape: string, segments: string[]): string {
  return [method, shape, ...segments.filter((_, at) => shape[at] === 'a')].join('/')
}

/** XOR with SHA-256 of the key and a counter. Bytes are characters here, as `atob` gives them. */
export function mask(bytes: string, key: string): string {
  let pad = ''
  while (pad.length < 2 * bytes.length) pad += sha256(`${pad.length / 64}|${key}`)
  return Array.from(bytes, (byte, at) =>
    String.fromCharCode(byte.charCodeAt(0) ^ parseInt(pad.slice(2 * at, 2 * at + 2), 16))
  ).join('')
}

/** The hints for a path as it is sent, or `null` if only the server's router can tell. */
export function lookUp(
  { prefix, rules, shapes, entries, policies }: RouteTable,
  method: string,
  path: string
): Hints | null {
  if (!path.startsWith(`${prefix}/`)) return null
  const segments = segmentsOf(decodeURI(path.slice(prefix.length)), rules)
  const bytes = atob(entries)
  for (const shape of shapes) {
    if (shape.endsWith('w') ? segments.length < shape.length : segments.length !== shape.length)
      continue
    const name = nameOf(method, shape, segments)
    const mark = mask(ENTRY_MARK, name)
    for (let at = 0; at < bytes.length; at += ENTRY_LENGTH) {
      if (!bytes.startsWith(mark, at)) continue
      // The router passes over a route whose parameter is too long, and may find another.
      if (
        segments.some(
          (segment, position) => shape[position] === 'p' && segment.length > rules.maxParamLength
        )
      )
        return null
      const entry = mask(bytes.slice(at, at + ENTRY_LENGTH), name)
      return JSON.parse(
        mask(atob(policies[entry.charCodeAt(5) * 256 + entry.charCodeAt(6)]), btoa(entry.slice(7)))
      ) as Hints | null
    }
  }
  return {}
}
