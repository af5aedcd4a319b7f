// Unicode NFC (UAX #15) in linear time. The engine's `normalize` is quadratic in two ways: it sorts
// a run of non-starters by insertion, and it moves the rest of a run for each pair that it
// composes. So it gets short chunks, and a long run of non-starters only once that is in order.
import { notCanonical } from './errors.js'
import { orderMarks, startsWithNonStarter } from './marks.js'
import { codePointAt, isLowSurrogate, isWellFormed } from '../lib/text.js'

// Nothing below U+0300 decomposes differently or combines with what precedes it.
const MAY_CHANGE = /[\u0300-\uffff]/
// The length is in UTF-16 units. Longer chunks slow the worst text down, and shorter chunks slow
// ordinary text down.
const CHUNK_LENGTH = 128

/** The same as `normalize('NFC')`, but refuses lone surrogates, which have no UTF-8 form. */
export function nfc(text: string): string {
  if (!MAY_CHANGE.test(text)) return text
  if (!isWellFormed(text)) throw notCanonical('The text holds a lone surrogate.')
  return text.length <= CHUNK_LENGTH ? text.normalize('NFC') : normalizeInChunks(text)
}

/**
 * Each chunk after the first begins with a starter. No mark is reordered across a starter, and a
 * starter composes only with the character just before it. So the last character of one chunk's
 * result is all that the next chunk can change, and the two are normalized together.
 */
function normalizeInChunks(text: string): string {
  let settled = ''
  let last = ''
  let start = 0
  while (start < text.length) {
    const end = endOfChunk(text, start)
    const chunk = text.slice(start, end)
    const ordered = chunk.length > CHUNK_LENGTH ? orderMarks(chunk) : chunk
    const normalized = (last + ordered).normalize('NFC')

    const lastLength = isLowSurrogate(normalized.charCodeAt(normalized.length - 1)) ? 2 : 1
    settled += normalized.slice(0, -lastLength)
    last = normalized.slice(-lastLength)
    start = end
  }
  return settled + last
}

/** A chunk exceeds `CHUNK_LENGTH` only if all after its first character is non-starters. */
function endOfChunk(text: string, start: number): number {
  const limit = start + CHUNK_LENGTH
  if (limit >= text.length) return text.length
  for (let end = limit; end > start; end--) {
    if (isStarterAt(text, end)) return end
  }
  let end = limit + 1
  while (end < text.length && !isStarterAt(text, end)) end++
  return end
}

function isStarterAt(text: string, at: number): boolean {
  return !isLowSurrogate(text.charCodeAt(at)) && !startsWithNonStarter(codePointAt(text, at))
}
