// The routes' hints as a book carries them: each route's can be found, and read, only with its
// path. See docs/wire-format.md.
import { sha256 } from '#hash'
import type { Hints } from '../wire.js'

/** The options of the server's router that decide which route a path matches. */
export interface PathRules {
  caseSensitive: boolean
  ignoreDuplicateSlashes: boolean
  ignoreTrailingSlash: boolean
  useSemicolonDelimiter: boolean
  maxParamLength: number
}

export interface RouteTable {
  /** Identifies this version of the table: it changes whenever another field does. */
  tag: string
  /** What a proxy strips from a path before the router sees it. */
  prefix: string
  rules: PathRules
  /**
   * The shapes of the routes' paths, in the router's order. A shape has a letter for each segment:
   * `a` for a fixed one, `p` for a parameter, and `w` for a wildcard that takes all that is left.
   */
  shapes: string[]
  /** Base64 of the entries, each masked with its route's name. */
  entries: string
  /** Base64 of each distinct policy's JSON, masked with the key in its entries. */
  policies: string[]
}

/**
 * The start of every entry, by which an unmasked entry is recognized. These five zero bytes are
 * followed by two for the index of the entry's policy, and five for that policy's key.
 */
export const ENTRY_MARK = '\0\0\0\0\0'
const POLICY_INDEX_AT = 5
const POLICY_KEY_AT = 7
const ENTRY_LENGTH = 12

/** Splits a path into segments, as the server's router would see them. */
export function segmentsOf(path: string, rules: PathRules): string[] {
  if (rules.useSemicolonDelimiter) path = path.split(';')[0]
  if (rules.ignoreDuplicateSlashes) path = path.replace(/\/+/g, '/')
  if (rules.ignoreTrailingSlash) path = path.replace(/(.)\/$/, '$1')
  if (!rules.caseSensitive) path = path.toLowerCase()
  return path.split('/').slice(1)
}

/** A route's name: its method, shape and fixed segments, which all of its paths share. */
export function nameOf(method: string, shape: string, segments: string[]): string {
  const fixedSegments = segments.filter((_, at) => shape[at] === 'a')
  return [method, shape, ...fixedSegments].join('/')
}

/**
 * Masks or unmasks bytes, by XOR with SHA-256 of a counter and the key. Each byte is a character,
 * as `atob` gives them.
 */
export function mask(bytes: string, key: string): string {
  let hexPad = ''
  for (let counter = 0; hexPad.length < 2 * bytes.length; counter++) {
    hexPad += sha256(`${counter}|${key}`)
  }

  const masked = Array.from(bytes, (byte, at) => {
    const padByte = parseInt(hexPad.slice(2 * at, 2 * at + 2), 16)
    return String.fromCharCode(byte.charCodeAt(0) ^ padByte)
  })
  return masked.join('')
}

/** The hints for a path as it is sent, or `null` if only the server's router can tell. */
export function lookUp(table: RouteTable, method: string, path: string): Hints | null {
  const { prefix, rules } = table
  if (!path.startsWith(`${prefix}/`)) return null

  const segments = segmentsOf(decodeURI(path.slice(prefix.length)), rules)
  const entries = atob(table.entries)
  for (const shape of table.shapes) {
    if (!fitsShape(segments, shape)) continue
    const entry = findEntry(entries, nameOf(method, shape, segments))
    if (entry === undefined) continue

    // The router passes over a route whose parameter is too long, and may find another.
    const hasLongParameter = segments.some(
      (segment, at) => shape[at] === 'p' && segment.length > rules.maxParamLength
    )
    return hasLongParameter ? null : readPolicy(entry, table.policies)
  }
  return {}
}

function fitsShape(segments: string[], shape: string): boolean {
  const hasWildcard = shape.endsWith('w')
  return hasWildcard ? segments.length >= shape.length : segments.length === shape.length
}

/** The unmasked entry of the route with this name, if the table has one. */
function findEntry(entries: string, routeName: string): string | undefined {
  const maskedMark = mask(ENTRY_MARK, routeName)
  for (let at = 0; at < entries.length; at += ENTRY_LENGTH) {
    if (entries.startsWith(maskedMark, at)) {
      return mask(entries.slice(at, at + ENTRY_LENGTH), routeName)
    }
  }
  return undefined
}

function readPolicy(entry: string, policies: string[]): Hints | null {
  const index = entry.charCodeAt(POLICY_INDEX_AT) * 256 + entry.charCodeAt(POLICY_INDEX_AT + 1)
  const key = btoa(entry.slice(POLICY_KEY_AT))
  return JSON.parse(mask(atob(policies[index]), key)) as Hints | null
}
