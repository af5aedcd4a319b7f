// A context that is issued to resume a call never runs that call a second time. Its id names the
// call, and says what it may do. The id is part of the context's secret and of its key in the
// store, so it cannot be changed.
import { randomHex } from '../../core/random.js'

const PREFIX = 'ash_repeat_'
const ID = /^ash_repeat_([0-9a-f]{64})_(?:(\d{1,15})_)?[0-9a-f]{32}$/

export interface ResumedCall {
  /** Names the call. */
  hash: string
  /**
   * Set if the context may also start the call, for as long as its key has been declined just this
   * often. Another tab may send the same call meanwhile.
   */
  declines?: number
}

export function resumingId({ hash, declines }: ResumedCall): string {
  const limit = declines === undefined ? '' : `${declines}_`
  return `${PREFIX}${hash}_${limit}${randomHex(16)}`
}

/** Gives `undefined` for an ordinary context. */
export function callResumedBy(contextId: string): ResumedCall | undefined {
  const match = contextId.startsWith(PREFIX) ? ID.exec(contextId) : null
  if (match === null) return undefined
  return { hash: match[1], declines: match[2] === undefined ? undefined : Number(match[2]) }
}
