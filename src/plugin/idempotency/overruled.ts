// What the client of a run is told, if that run has woken to find that it was taken over.
import { extensionError } from '../errors/codes.js'
import type { HandlerEnd } from '../outcomes/outcome.js'
import type { IdempotentCall } from './call.js'
import type { HandlerInterceptor } from './interceptors.js'
import { hidesLink, originOf, type CallRecord } from './record.js'
import { answerRepeat, answerWithRefusal, inProgress } from './repeat.js'

const UNKNOWN = { 'x-ash-outcome': 'unknown' }

/** Has the client repeat the call, and so learn how it has ended. */
export function askAgain({ reply, slot }: IdempotentCall): HandlerInterceptor {
  return answerWithRefusal(inProgress(reply), UNKNOWN, reply, slot.settings)
}

/** Gives what makes the answer in place of the run's own, or `undefined` if that one may go out. */
export async function overrule(
  call: IdempotentCall,
  own: CallRecord,
  { outcome }: HandlerEnd
): Promise<(() => HandlerInterceptor) | undefined> {
  const { slot, reply, log } = call

  let found: CallRecord | undefined
  let isRepeat: boolean
  try {
    found = (await slot.find())?.record
    isRepeat = found !== undefined && (await call.repeats(found))
  } catch {
    return () => askAgain(call)
  }
  const holder = found?.phase === 'failed' ? undefined : found

  const hasBeenFailed = holder === undefined || originOf(holder) !== originOf(own)
  if (hasBeenFailed && outcome === 'success') {
    log.error(
      'A handler has succeeded, but its call had been settled as failed, or lost by the store. ' +
        'The key may run again, or may have: check for a second charge.'
    )
  } else {
    log.warn(
      { outcome },
      'A handler has ended after its lease had lapsed, and its call had been taken over.'
    )
  }

  if (holder !== undefined && isRepeat) {
    // A repeat stores a link that may be missing, and its alias. This run must change nothing.
    const isLinked = holder.linkUntil === undefined && !hidesLink(holder)
    const isReplayable = holder.state === 'done' && isLinked
    return () => (isReplayable ? answerRepeat(holder, reply, slot.settings) : askAgain(call))
  }
  if (outcome !== 'success') return undefined

  // A 409 would have the client repeat the call, and that would be a new attempt.
  const notKept = extensionError(
    'ASH_ANSWER_NOT_KEPT',
    'This call succeeded after it had been given up as failed, so its answer was not kept. ' +
      'Do not send it anew; look up its result.'
  )
  return () => answerWithRefusal(notKept, UNKNOWN, reply, slot.settings)
}
