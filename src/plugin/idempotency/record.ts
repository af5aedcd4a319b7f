// An idempotent call as it is stored. docs/deployment.md describes it.
import { sha256 } from '#hash'
import { asciiJson } from '../../lib/text.js'
import { ANSWER_PREFIX, MAX_ANSWER_LENGTH } from '../../store/contract.js'
import { corruptEntry } from '../../store/errors.js'

export interface KeptAnswer {
  status: number
  headers: Record<string, string | string[]>
  /** Base64; absent if the answer had no body. */
  body?: string
  /** Whether the hooks saw the body as a string. */
  isText: boolean
}

export interface CallRecord {
  state: 'running' | 'unknown' | 'done'
  /** When the key is new again, in Unix milliseconds. */
  until: number
  /** A fingerprint of the method, the target and the signed content. */
  request: string
  /** The link that the call followed, or `''`. */
  after: string
  /** SHA-256 of the proof of the try that ran: its link in a flow. */
  link: string
  /** Random, so that no copy of a try takes another copy's claim for its own. */
  mark: string
  status?: number
  step?: number
  answer?: KeptAnswer
}

/** The key of a call's entry. A subject's fingerprint has no "|", so no two subjects share one. */
export const callKey = (subject: string, key: string): string =>
  ANSWER_PREFIX + sha256(`${subject}|${key}`)
export const renewalKey = (key: string, period: number): string => `${key}:${period}`

/** Leaves the answer out if its headers make the record too long. */
export function writeCall(record: CallRecord): string {
  const value = `1|${asciiJson(record)}`
  return value.length <= MAX_ANSWER_LENGTH ? value : writeCall({ ...record, answer: undefined })
}

export function readCall(value: string): CallRecord {
  try {
    const record = JSON.parse(value.slice(2)) as CallRecord
    if (value.startsWith('1|') && hasKnownState(record)) return record
  } catch {
    // The parser's own error quotes the value.
  }
  throw corruptEntry()
}

function hasKnownState({ state, status }: CallRecord): boolean {
  if (state === 'done') return Number(status) >= 100
  return state === 'running' || state === 'unknown'
}
