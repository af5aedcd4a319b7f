// A context as it is stored, in format 1. docs/store-format.md describes it.
import { corruptEntry } from '../../store/errors.js'

export interface ContextRecord {
  expiresAtMs: number
  secret: string
  /** A fingerprint of the target as it was spelled. See target.ts. */
  spelling: string
  /** A fingerprint of the target as a handler would read it, or `''` if that was not known. */
  meaning: string
  /** A fingerprint, or `''` for no subject. */
  subject: string
}

const BAR = 0x7c
const ZERO = 0x30

export const contextKey = (contextId: string): string => `ctx:${contextId}`

export function writeContext({
  expiresAtMs,
  secret,
  spelling,
  meaning,
  subject
}: ContextRecord): string {
  return `1|${expiresAtMs}|${secret}|${spelling}|${meaning}|${subject}`
}

/**
 * Reads by position, as this runs for every request. Damage within a field can only make a later
 * comparison fail.
 */
export function readContext(value: string): ContextRecord {
  let expiresAtMs = 0
  let at = 2
  while (isDigit(value.charCodeAt(at))) {
    expiresAtMs = expiresAtMs * 10 + (value.charCodeAt(at) - ZERO)
    at++
  }
  const secretAt = at + 1
  const spellingAt = secretAt + 65
  const meaningAt = spellingAt + 23
  const subjectAt = meaningAt + (value.charCodeAt(meaningAt) === BAR ? 1 : 23)

  const isWhole =
    value.startsWith('1|') &&
    (value.length === subjectAt || value.length === subjectAt + 22) &&
    [secretAt, spellingAt, meaningAt, subjectAt].every(start => value.charCodeAt(start - 1) === BAR)
  if (!isWhole) throw corruptEntry()
  return {
    expiresAtMs,
    secret: value.slice(secretAt, spellingAt - 1),
    spelling: value.slice(spellingAt, meaningAt - 1),
    meaning: value.slice(meaningAt, subjectAt - 1),
    subject: value.slice(subjectAt)
  }
}

function isDigit(code: number): boolean {
  return code >= ZERO && code <= ZERO + 9
}
