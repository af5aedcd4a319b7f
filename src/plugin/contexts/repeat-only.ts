// A context that is issued to resume a call serves only to repeat that call, and never starts it
// anew. Its id says so, and names the call. The id is part of the context's secret and of its key
// in the store, so it cannot be changed.
import { randomHex } from '../../core/random.js'

const PREFIX = 'ash_repeat_'
const HASH_LENGTH = 64

export function repeatOnlyId(callHash: string): string {
  return `${PREFIX}${callHash}_${randomHex(16)}`
}

/** The hash of the call that a context may repeat, or `undefined` for an ordinary context. */
export function callRepeatedBy(contextId: string): string | undefined {
  if (!contextId.startsWith(PREFIX)) return undefined
  return contextId.slice(PREFIX.length, PREFIX.length + HASH_LENGTH)
}
