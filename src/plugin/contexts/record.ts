// A context as it is stored, in format 1. docs/deployment.md describes it.
import { corruptEntry } from '../../store/errors.js'

export interface ContextRecord {
  expiresAtMs: number
  secret: string
  /** Fingerprints of the target as it was spelled, and as a handler would read it. See target.ts. */
  spelling: string
  meaning: string
  /** A fingerprint, or `''` for no subject. */
  subject: string
}

const BAR = 0x7c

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

/** Reads by position, as this runs for every request. Damage within a field can only make a later comparison fail. */
export function readContext(value: string): ContextRecord {
  let expiresAtMs = 0
  let at = 2
  for (let digit; (digit = value.charCodeAt(at) - 0x30) >= 0 && digit <= 9; at++)
    expiresAtMs = expiresAtMs * 10 + digit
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
