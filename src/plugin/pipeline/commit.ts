// The fourth step, and the first that changes the store. Of all the copies of a request, one at
// most gets past it.
import { publishAccepted } from '../../guard/events.js'
import { tagSpan } from '../../guard/span.js'
import { readDecimal } from '../../lib/decimal.js'
import {
  afterPendingPromises,
  andThen,
  attempt,
  isPromise,
  type MaybePromise
} from '../../lib/maybe-promise.js'
import { callResumedBy } from '../contexts/resuming.js'
import { advise, markComingAnswer, setHeader } from '../errors/advice.js'
import { readCallRequest, type CallRequest } from '../idempotency/key.js'
import { nothingToRepeat } from '../idempotency/repeat.js'
import type { RunNames } from '../outcomes/in-flight.js'
import { ResponseObserver } from '../outcomes/response-observer.js'
import { checkStillAbsent } from '../proofs/scope.js'
import { checkSubject, noSubjectYet, subjectOf } from '../subjects/subject.js'
import type { AshVerified } from '../types.js'
import { report } from './advance.js'
import { claimWithKey } from './claim-call.js'
import { claimWithoutKey, spendContext, type Claimed } from './claim.js'
import { interceptHandler } from './internals/intercept-handler.js'
import type { Committed, RequestState, Verified, Waived } from './state.js'

/** Who has sent a request, and the call that it belongs to if it has an idempotency key. */
interface Caller {
  subject: string | undefined
  call: CallRequest | undefined
}

const UNCLAIMED: Claimed = { chain: null }

export function commit(state: RequestState, from: Verified): MaybePromise<Committed | Waived> {
  const { request, route, services } = state
  const { keyed, context, headers } = from.admission
  checkStillAbsent(request.body, from.underNull)
  const call = keyed && readCallRequest(keyed, from.bodyHash)

  return andThen(subjectOf(request, services.settings), subject => {
    checkSubject(context.subject, subject)
    // The route's own hooks have yet to run, and could still sign someone in.
    const isGuest = services.settings.subject !== undefined && subject === undefined
    if (isGuest && !state.commitsLast) throw noSubjectYet()

    if (call === undefined && callResumedBy(headers.contextId) !== undefined) {
      throw nothingToRepeat()
    }

    const isPlain = call === undefined && route.policy.chain === undefined
    if (isPlain) return commitPlain(state, from, { subject, call })
    return commitWatched(state, from, { subject, call })
  })
}

/** A request with no key and no flow only uses its context up. How it ends changes nothing. */
function commitPlain(state: RequestState, from: Verified, caller: Caller): MaybePromise<Committed> {
  return andThen(spendContext(state, from.admission), () => {
    forbidSharedCaching(state)
    return { name: 'committed', verified: accept(state, from, caller, UNCLAIMED), watch: undefined }
  })
}

/** A step or a call with a key holds its claims until its handler has ended. */
function commitWatched(
  state: RequestState,
  from: Verified,
  caller: Caller
): MaybePromise<Committed | Waived> {
  const { admission } = from
  const { call } = caller
  const { hasSendHooks } = interceptHandler(state.request)
  const names: RunNames = {}
  const leave = state.services.inFlight.enter(names)
  const claiming = attempt(
    () => (call ? claimWithKey(state, admission, call) : claimWithoutKey(state, admission)),
    error => {
      leave()
      throw error
    }
  )

  // A hook may have answered without saying so. If that answer is still in the hooks that follow,
  // Fastify would start the handler. A store that takes time gives it that time too.
  const mustWait = hasSendHooks && !isPromise(claiming)
  const ready = mustWait ? afterPendingPromises().then(() => claiming) : claiming

  return andThen(ready, claimed => {
    names.attemptId = claimed.attemptId
    names.flowId = claimed.chain?.id
    tagSpan(state.request, 'ash.step', claimed.chain?.step)
    const observer = observeHandler(state, claimed, leave)
    const { interceptor, correctAnswer } = claimed
    const watch = { observer, interceptor, correctAnswer }
    forbidSharedCaching(state)
    // An observer marks the head by itself.
    if (observer === undefined) markComingAnswer(state.reply)
    if (claimed.waived !== undefined) {
      report(state, claimed.waived)
      return { name: 'waived', watch }
    }
    return { name: 'committed', verified: accept(state, from, caller, claimed), watch }
  })
}

/** `leave` is called after the last write to the store, so that `close()` can wait for that. */
function observeHandler(
  { reply, route, hasErred }: RequestState,
  { recordEnd, isRecovery }: Claimed,
  leave: () => void
): ResponseObserver | undefined {
  if (recordEnd === undefined) {
    leave()
    return undefined
  }
  const kindOfFirstRun = route.policy.recover ? 'recoverable' : 'ordinary'
  const kind = isRecovery ? 'recovery' : kindOfFirstRun
  return new ResponseObserver(reply, { kind, hasErred, recordEnd, onOver: leave })
}

/** A shared cache would hand the answer to the next request, which may be unsigned. */
function forbidSharedCaching({ request: { method }, reply }: RequestState): void {
  const isCacheable = method === 'GET' || method === 'HEAD'
  if (isCacheable && !reply.hasHeader('cache-control')) {
    setHeader(reply, 'cache-control', 'private, no-cache')
  }
}

/** Announces that a request has passed, and gives the value of `request.ash`. */
function accept(
  { request, reply, route, services }: RequestState,
  { admission: { headers, binding } }: Verified,
  { subject, call }: Caller,
  { chain, attemptId }: Claimed
): AshVerified {
  const verified: AshVerified = {
    contextId: headers.contextId,
    binding,
    timestamp: readDecimal(headers.timestamp),
    scope: route.policy.scope,
    subject,
    chain
  }
  if (call !== undefined) {
    verified.idempotencyKey = call.key
    verified.attemptId = attemptId
  } else if (route.policy.idempotent) {
    // Tell clients that send no key that this route takes one.
    advise(reply, services.routes.adviceFor(route))
  }
  publishAccepted('ash', request)
  return verified
}
