// An idempotent call as it is stored. docs/store-format.md describes it.
import { sha256 } from '#hash'
import { randomHex } from '../../core/random.js'
import { isRedirect } from '../../lib/status.js'
import { asciiJson } from '../../lib/text.js'
import { MAX_ANSWER_LENGTH } from '../../store/contract.js'
import { corruptEntry } from '../../store/errors.js'
import type { AshChain } from '../types.js'

export interface KeptAnswer {
  status: number
  headers: Record<string, string | string[]>
  /** Base64; absent if the answer had no body. */
  body?: string
  /** Whether the hooks saw the body as a string. */
  isText: boolean
}

/** The step of a flow that a call takes. */
export interface CallStep extends AshChain {
  /** The fingerprint of the subject that the step's link will belong to. */
  subject: string
}

/**
 * A released server knows the fields up to `answer`, and ignores the rest. It takes any other
 * `state` for a corrupt one, which is why `phase` is a field of its own.
 */
export interface CallRecord {
  /** This field comes first, because the memory store looks for it there. */
  state: 'running' | 'unknown' | 'done'
  /** When the key is new again, in Unix milliseconds. */
  until: number
  /** A fingerprint of the method, the target and the signed content. */
  request: string
  /** The link that the call followed, or `''`. */
  after: string
  /** SHA-256 of the proof of the try that ran: its link in a flow. */
  link: string
  /** Names the try that holds the call. It is random, so that copies of one try differ. */
  mark: string
  status?: number
  step?: number
  answer?: KeptAnswer

  /** When the key was taken, in Unix milliseconds. A released server does not store it. */
  startedAt?: number
  /** The route, as `'METHOD /pattern'`. */
  route?: string
  flow?: CallStep
  /** How often the key had been declined before this call. It is left out if never. */
  attempt?: number
  /** When the lease of a running call lapses, in Unix milliseconds. */
  lease?: number
  /** The mark of the try that took the key, once another holds the call. */
  origin?: string
  /**
   * - `claiming`: the holder is not ready, and cannot have started the handler.
   * - `inherited`: the entry only locks the key, and the call is in a renewal. See `slot.ts`.
   * - `failed`: the call has failed, and its link and its key are being freed.
   */
  phase?: 'claiming' | 'inherited' | 'failed'
  /** What the key's count of declines is to be, once this failed call is gone. */
  nextAttempt?: number
  /** Set if the handler runs in spite of a failed check, and so is given no attempt id. */
  waived?: true
  /** When the link of a done step expires. It is set only while that link may not be stored yet. */
  linkUntil?: number
}

/** Names a call's entries. A subject's fingerprint has no "|", so no two subjects share a hash. */
export const hashCall = (subject: string, key: string): string => sha256(`${subject}|${key}`)

export const newMark = (): string => randomHex(8)

/** Names one taking of a key, whoever holds the call now. */
export const originOf = ({ origin, mark }: CallRecord): string => origin ?? mark

export const isFromReleasedServer = (record: CallRecord): boolean => record.startedAt === undefined

export function hasLapsed({ state, lease }: CallRecord): boolean {
  return state === 'running' && lease !== undefined && lease <= Date.now()
}

/** A call with a `phase` is never `unknown` by a lapse: it has not run, and is cleared away. */
export function stateOf(record: CallRecord): CallRecord['state'] {
  return hasLapsed(record) && record.phase === undefined ? 'unknown' : record.state
}

/** Whether a done call is a step whose answer is a redirect. A browser hides its headers. */
export function hidesLink({ step, status }: CallRecord): boolean {
  return step !== undefined && isRedirect(Number(status))
}

/** Leaves the answer out if its headers make the record too long. */
export function writeCall(record: CallRecord): string {
  const json = JSON.stringify(record)
  // Few records have anything to escape, and counting bytes is far quicker than searching for it.
  const isAscii = Buffer.byteLength(json) === json.length
  const value = `1|${isAscii ? json : asciiJson(record)}`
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
