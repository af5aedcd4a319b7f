// A book as it is stored, and the ids of its contexts.
// docs/store-format.md describes the first, and docs/wire-format.md the second.
import { readDecimal } from '../../../lib/decimal.js'
import { corruptEntry } from '../../../store/errors.js'

/** The number of contexts in a book. With this many, an entry fits one cell of the memory store. */
export const BOOK_SIZE = 320

export interface BookRecord {
  expiresAtMs: number
  nonce: string
  /** A fingerprint, or `''` for no subject. */
  subject: string
}

/** What the id of one of a book's contexts says. */
export interface BookContextId {
  key: string
  number: number
}

const PREFIX = 'ashb_'
const NUMBER_AT = PREFIX.length + 33
const BAR = 0x7c
const BITMAP_LENGTH = BOOK_SIZE / 4

export const bookId = (hex: string): string => PREFIX + hex
export const bookKey = (hex: string): string => `book:${hex}`

/**
 * Reads a context id of the form `<book id>.<number>.<fingerprint>`, and gives `undefined` for any
 * other. Only the lengths of the book id and the fingerprint are checked here, since each must
 * equal a known text before the context can be used.
 */
export function parseBookContextId(id: string): BookContextId | undefined {
  const end = id.length - 33
  if (!id.startsWith(PREFIX) || id[NUMBER_AT - 1] !== '.' || id[end] !== '.') return undefined

  const number = readDecimal(id, NUMBER_AT, end)
  if (Number.isNaN(number) || number >= BOOK_SIZE) return undefined
  return { key: bookKey(id.slice(PREFIX.length, NUMBER_AT - 1)), number }
}

/** The value ends in the bitmap of the numbers used, where `Store.claimBit` expects it. */
export function writeBook({ expiresAtMs, nonce, subject }: BookRecord): string {
  return `1|${expiresAtMs}|${nonce}|${subject}|${'0'.repeat(BITMAP_LENGTH)}`
}

/** Reads by position, as this can run for every request. */
export function readBook(value: string): BookRecord {
  const nonceAt = value.indexOf('|', 2) + 1
  const subjectAt = nonceAt + 65
  const end = value.length - BITMAP_LENGTH - 1
  const expiresAtMs = readDecimal(value, 2, nonceAt - 1)
  const isWhole =
    value.startsWith('1|') &&
    expiresAtMs > 0 &&
    (end === subjectAt || end === subjectAt + 22) &&
    value.charCodeAt(subjectAt - 1) === BAR &&
    value.charCodeAt(end) === BAR
  if (!isWhole) throw corruptEntry()
  return {
    expiresAtMs,
    nonce: value.slice(nonceAt, subjectAt - 1),
    subject: value.slice(subjectAt, end)
  }
}
