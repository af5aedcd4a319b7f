// What a named flow keeps in its storage. docs/resuming.md describes it.
import { isDigest } from '../../core/formats.js'
import type { Hints, Voiding } from '../../core/wire.js'
import { isObject } from '../../lib/options.js'
import { restorePosition, type FlowPosition } from '../flow.js'

export interface KeptTarget {
  method: string
  /** The path, and for a kept call its query. */
  path: string
  /** Whether a browser was to send cookies, if the call said so itself. */
  cookies?: RequestCredentials
}

/** An idempotent call that `resume()` may repeat. */
export interface KeptCall extends KeptTarget {
  /** Names the `fetch` that has sent the latest try. Two clicks share a key, but not this. */
  sender: string
  key: string
  /** The `owner` of the call's context. A guest has none. */
  owner?: string
  headers: Record<string, string>
  /** The names of the call's own headers that are not kept. */
  withheld: string[]
  body?: string
  chain?: Hints['chain']
  /** The link and the step that the flow stood on when the call was made. */
  link: string
  step: number
  /** When the first try was signed, in seconds by the server's clock. */
  sentAt: number
  /** What voids the latest try. It is unset once that try has been answered. */
  lastTry?: Voiding
  /** Whether the call may have run, even if `lastTry` has not. */
  mayHaveRun: boolean
  hasSucceeded: boolean
}

/** A call that opens a flow. */
export interface Opener {
  /** The call's key, or a random name if it has none. */
  name: string
  /** Each try has a secret, and the flow gets that of the try that has opened it. */
  secrets: string[]
}

export interface FlowRecord {
  format: 1
  position: FlowPosition
  /** The number and the route of the last step that has succeeded: 0 and `null` for none. */
  step: number
  last: string | null
  /** The `owner` of that step's context. */
  owner?: string
  /** What `resume()` names to the context route, whose hooks may judge it. */
  target: KeptTarget
  /** The call that has opened this flow. */
  opener?: Opener
  /** A call that is to open another flow, and has not been seen to succeed. */
  nextOpener?: Opener
  /** The last call, after any earlier ones that it may not have replaced. */
  calls: KeptCall[]
}

export function blankRecord(): FlowRecord {
  const target = { method: 'GET', path: '/' }
  return { format: 1, position: restorePosition(''), step: 0, last: null, target, calls: [] }
}

type Test = (value: unknown) => boolean

const matching =
  (form: RegExp): Test =>
  value =>
    typeof value === 'string' && form.test(value)
const optional =
  (test: Test): Test =>
  value =>
    value === undefined || test(value)
const listOf =
  (test: Test): Test =>
  value =>
    Array.isArray(value) && value.every(test)
const recordOf =
  (test: Test): Test =>
  value =>
    isObject(value) && Object.values(value).every(test)
const shape =
  (fields: Record<string, Test>): Test =>
  value =>
    isObject(value) && Object.entries(fields).every(([name, test]) => test(value[name]))

const isText = matching(/^/)
const isLink = matching(/^(?:[0-9a-f]{64})?$/)
const isFlag: Test = value => typeof value === 'boolean'
const isCount: Test = Number.isSafeInteger

const TARGET = {
  method: isText,
  // With the slash, the path cannot change the host that it is joined to.
  path: matching(/^\//),
  cookies: optional(matching(/^(?:omit|same-origin|include)$/))
}
const isOpener = shape({ name: isText, secrets: listOf(isDigest) })

const isKeptCall = shape({
  ...TARGET,
  sender: isText,
  key: isText,
  owner: optional(isText),
  headers: recordOf(isText),
  withheld: listOf(isText),
  body: optional(isText),
  link: isLink,
  step: isCount,
  sentAt: isCount,
  lastTry: optional(shape({ context_id: isText, binding: isText, proof: isDigest })),
  mayHaveRun: isFlag,
  hasSucceeded: isFlag
})

const isFlowRecord = shape({
  format: value => value === 1,
  position: shape({
    link: isLink,
    salt: isText,
    isUnlinked: isFlag,
    lastKey: optional(shape({ value: isText, request: isText, origin: isText })),
    successes: optional(recordOf(isCount))
  }),
  step: isCount,
  last: value => value === null || isText(value),
  owner: optional(isText),
  target: shape(TARGET),
  opener: optional(isOpener),
  nextOpener: optional(isOpener),
  calls: listOf(isKeptCall)
})

export function writeRecord(record: FlowRecord): string {
  return JSON.stringify({ ...record, position: { ...record.position, isRestored: undefined } })
}

/** Gives `undefined` for anything but a record. */
export function readRecord(text: string): FlowRecord | undefined {
  try {
    const record = JSON.parse(text) as FlowRecord
    if (!isFlowRecord(record)) return undefined
    // This throws for a name or a value that no header can have.
    record.calls.forEach(call => new Headers(call.headers))
    // Another page has written it, and may have sent the next step since.
    record.position.isRestored = true
    return record
  } catch {
    return undefined
  }
}
