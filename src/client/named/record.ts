// What a named flow keeps in its storage. docs/resuming.md describes it.
import { sha256 } from '#hash'
import type { Hints, Voiding } from '../../core/wire.js'
import { restorePosition, type FlowPosition } from '../flow.js'

export interface KeptTarget {
  method: string
  /** The path, and for a kept call its query. */
  path: string
  /** Whether a browser was to send cookies, if the call said so itself. */
  cookies?: RequestInit['credentials']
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
  /** The seed of the call's key. It serves if a try from a copy of the tab has opened the flow. */
  seed?: string
}

export interface FlowRecord {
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

interface StoredRecord {
  format: number
  hash: string
  flow: FlowRecord
}

const FORMAT = 1

export function blankRecord(): FlowRecord {
  const target = { method: 'GET', path: '/' }
  return { position: restorePosition(''), step: 0, last: null, target, calls: [] }
}

/** The record is stored with its hash, so that a spoilt one is never taken for a call to send. */
export function writeRecord(record: FlowRecord): string {
  const flow = { ...record, position: { ...record.position, isRestored: undefined } }
  return JSON.stringify({ format: FORMAT, hash: sha256(JSON.stringify(flow)), flow })
}

/** Gives `undefined` for anything but what `writeRecord` has made. */
export function readRecord(text: string): FlowRecord | undefined {
  try {
    const { format, hash, flow } = JSON.parse(text) as StoredRecord
    if (format !== FORMAT || hash !== sha256(JSON.stringify(flow))) return undefined
    // Another page has written it, and may have sent the next step since.
    return { ...flow, position: { ...flow.position, isRestored: true } }
  } catch {
    return undefined
  }
}
