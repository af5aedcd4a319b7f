// The values that the plugin stores, in format 1. docs/deployment.md describes them.
import { hash } from 'node:crypto'
import { corruptEntry } from '../store/errors.js'

export interface ContextRecord {
  expiresAtMs: number
  secret: string
  /** Fingerprints of the target as it was spelled, and as a handler would read it. See target.ts. */
  spelling: string
  meaning: string
  /** A fingerprint, or `''` for no subject. */
  subject: string
}

export interface LinkRecord {
  flowId: string
  step: number
  subject: string
  /** `'METHOD /pattern'` of the step that made the link. */
  route: string
}

const BAR = 0x7c
const LINK = /^1\|(flow_[0-9a-f]{32})\|([1-9]\d{0,14})\|([\w-]{22}|)\|(\S+ .*)$/
const CLAIMED = '1|claimed|'

export const contextKey = (contextId: string): string => `ctx:${contextId}`
export const linkKey = (chainHash: string): string => `link:${chainHash}`

/** 132 bits of SHA-256, so that a record does not grow with the URL or the subject. */
export function fingerprint (text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 22)
}

export function writeContext ({ expiresAtMs, secret, spelling, meaning, subject }: ContextRecord): string {
  return `1|${expiresAtMs}|${secret}|${spelling}|${meaning}|${subject}`
}

/** Reads by position, as this runs for every request. Damage within a field can only make a later comparison fail. */
export function readContext (value: string): ContextRecord {
  let expiresAtMs = 0
  let at = 2
  for (let digit; (digit = value.charCodeAt(at) - 0x30) >= 0 && digit <= 9; at++) expiresAtMs = expiresAtMs * 10 + digit
  const secretAt = at + 1
  const spellingAt = secretAt + 65
  const meaningAt = spellingAt + 23
  const subjectAt = meaningAt + (value.charCodeAt(meaningAt) === BAR ? 1 : 23)

  const isWhole = value.startsWith('1|') && (value.length === subjectAt || value.length === subjectAt + 22) &&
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

export function writeLink ({ flowId, step, subject, route }: LinkRecord): string {
  return ['1', flowId, step, subject, route].join('|')
}

/** The link, or `undefined` if a request has claimed it. */
export function readLink (value: string): LinkRecord | undefined {
  if (value.startsWith(CLAIMED)) return undefined
  const match = LINK.exec(value)
  if (match === null) throw corruptEntry()
  return { flowId: match[1], step: Number(match[2]), subject: match[3], route: match[4] }
}

/** A claim names its holder, so that a late or repeated "give back" cannot undo someone else's. */
export function writeClaim (contextId: string): string {
  return CLAIMED + contextId
}
