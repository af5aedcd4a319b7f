// `fetch` gives a FormData a new boundary each time, so a repeat would be another request.
import { sha256 } from '#hash'
import { utf8 } from '../lib/text.js'
import type { Bytes, Payload } from './payload.js'

const TYPE = /^multipart\/form-data; ?boundary=([\w-]+)$/
/** Those of Node, the browsers and Bun, then of Deno, then of workerd. */
const RUNTIME_BOUNDARY = /formdata-undici|formboundary|^-{4,}\d+$|^[0-9a-f]{32}$/i
const USUAL_BOUNDARY = 'ash-form-7d1c0b9e52f84a36'

/** Gives a form a boundary that depends on its parts alone. Any other payload stays as it is. */
export function withStableBoundary(payload: Payload): Payload {
  const { body, contentType } = payload
  const given = TYPE.exec(contentType)?.[1]
  if (given === undefined || typeof body !== 'object') return payload

  const opening = utf8(`--${given}`)
  if (!hasAt(body, opening, 0)) return payload
  const pieces = split(body.subarray(opening.length), utf8(`\r\n--${given}`))

  // A file may hold the usual boundary, but cannot hold a hash of itself.
  const isTaken = pieces.some(piece => indexOf(piece, utf8(USUAL_BOUNDARY), 0) >= 0)
  const boundary = isTaken ? sha256(join(pieces, '')) : USUAL_BOUNDARY
  return { body: join(pieces, boundary), contentType: `multipart/form-data; boundary=${boundary}` }
}

/** Whether a runtime has made the boundary. A caller who has written one may count on its bytes. */
export function hasRuntimeBoundary({ contentType }: Payload): boolean {
  return RUNTIME_BOUNDARY.test(TYPE.exec(contentType)?.[1] ?? '')
}

function split(bytes: Uint8Array, separator: Uint8Array): Uint8Array[] {
  const pieces = []
  let start = 0
  for (;;) {
    const end = indexOf(bytes, separator, start)
    if (end < 0) return [...pieces, bytes.subarray(start)]
    pieces.push(bytes.subarray(start, end))
    start = end + separator.length
  }
}

function join(pieces: Uint8Array[], boundary: string): Bytes {
  const parts = pieces.flatMap((piece, at) => [utf8(`${at ? '\r\n' : ''}--${boundary}`), piece])
  const joined = new Uint8Array(parts.reduce((length, part) => length + part.length, 0))
  let at = 0
  for (const part of parts) {
    joined.set(part, at)
    at += part.length
  }
  return joined
}

function indexOf(bytes: Uint8Array, wanted: Uint8Array, from: number): number {
  let at = bytes.indexOf(wanted[0], from)
  while (at >= 0 && !hasAt(bytes, wanted, at)) at = bytes.indexOf(wanted[0], at + 1)
  return at
}

function hasAt(bytes: Uint8Array, wanted: Uint8Array, at: number): boolean {
  return wanted.every((byte, offset) => bytes[at + offset] === byte)
}
