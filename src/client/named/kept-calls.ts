// How the list of a flow's kept calls changes, as pure functions.
import type { KeptCall } from './record.js'

/** How many earlier calls may stay beside the last one. */
const MAX_EARLIER_CALLS = 2

/** A key names a call for one user only. A call's user may change from one try to the next. */
export function isSameCall(a: KeptCall, b: KeptCall): boolean {
  return a.sender === b.sender || (a.key === b.key && a.owner === b.owner)
}

export function withoutCall(calls: KeptCall[], call: KeptCall): KeptCall[] {
  return calls.filter(other => !isSameCall(other, call))
}

/**
 * Puts a call in the list before a try is sent. It replaces those that have succeeded. One with no
 * known end stays, since it may hold the link, and this call is then refused.
 */
export function withTry(calls: KeptCall[], call: KeptCall): KeptCall[] {
  const { sender, lastTry, owner, mayHaveRun } = call
  if (calls.some(other => isSameCall(other, call))) {
    return changeCall(calls, call, kept => ({
      sender,
      lastTry,
      owner,
      mayHaveRun: mayHaveRun || kept.mayHaveRun || kept.sender !== sender
    }))
  }

  const earlier = calls.filter(other => !other.hasSucceeded)
  return [...earlier.slice(0, MAX_EARLIER_CALLS), call]
}

export function withSuccess(calls: KeptCall[], call: KeptCall): KeptCall[] {
  return changeCall(calls, call, () => ({
    hasSucceeded: true,
    mayHaveRun: true,
    lastTry: undefined
  }))
}

/** A declined call is forgotten, unless another click's try is under way, and may yet succeed. */
export function withDecline(calls: KeptCall[], call: KeptCall): KeptCall[] {
  const isUnderWay = (kept: KeptCall): boolean =>
    kept.sender !== call.sender && kept.lastTry !== undefined
  return calls.filter(kept => !isSameCall(kept, call) || isUnderWay(kept))
}

/** A refused call is forgotten, unless it may have run. It is then sent only as a repeat. */
export function withRefusal(calls: KeptCall[], call: KeptCall, mayHaveRun: boolean): KeptCall[] {
  return calls.flatMap(kept => {
    if (kept.sender !== call.sender) return kept
    return mayHaveRun || kept.mayHaveRun ? { ...kept, mayHaveRun: true, lastTry: undefined } : []
  })
}

/** Brings back the step that a refused call has replaced, if no other call has taken its place. */
export function withEarlierStep(calls: KeptCall[], before: KeptCall[]): KeptCall[] {
  if (calls.length > 0) return calls
  return before.filter(call => call.hasSucceeded && call.chain === 'continue')
}

function changeCall(
  calls: KeptCall[],
  call: KeptCall,
  change: (kept: KeptCall) => Partial<KeptCall>
): KeptCall[] {
  return calls.map(kept => (isSameCall(kept, call) ? { ...kept, ...change(kept) } : kept))
}
