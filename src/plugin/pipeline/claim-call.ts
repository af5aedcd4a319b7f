// What a commit claims in the store for a call with a key:
//
//   a first try:  claim the key, use the context up, claim the link, note that the handler may run
//   a repeat:     find the key held, use the context up, then replay the call or take it over
import type { AshError } from '../../core/errors.js'
import { tagSpan } from '../../guard/span.js'
import { andThen, attempt, startEarly, type MaybePromise } from '../../lib/maybe-promise.js'
import { merge } from '../../lib/merge.js'
import { alreadyUsed } from '../contexts/context.js'
import { callResumedBy } from '../contexts/resuming.js'
import { checkOrWaive } from '../errors/waive.js'
import { checkLink, findLink, firstPlace, type OpenLink } from '../flows/order.js'
import { announcingReplay } from '../idempotency/announce.js'
import { IdempotentCall, type TryFacts } from '../idempotency/call.js'
import { finishSuccess } from '../idempotency/endings.js'
import { CallHold } from '../idempotency/hold.js'
import type { CallRequest } from '../idempotency/key.js'
import { retryOnceOrLog, warnIfLapsed } from '../idempotency/log.js'
import { hashCall, stateOf, type CallRecord, type CallStep } from '../idempotency/record.js'
import { answerRepeat, inProgress, keyReused, nothingToRepeat } from '../idempotency/repeat.js'
import { CallRun, NOT_LINKED } from '../idempotency/run.js'
import type { CallEntry } from '../idempotency/slot.js'
import { watchRun } from '../idempotency/watch-run.js'
import { spendContext, type Claimed } from './claim.js'
import type { Admission, RequestState } from './state.js'

/** A call's step in its flow, if it has one, and the failed check that it is let off, if any. */
interface Place {
  flow: CallStep | undefined
  waived: AshError | undefined
}

/**
 * The key comes first, so that a try whose context is used has been to the key already. A client
 * voids each try before it sends the next. So no try can take the key after a later try was
 * declined and has freed it.
 */
export function claimWithKey(
  state: RequestState,
  admission: Admission,
  asked: CallRequest
): MaybePromise<Claimed> {
  const { reply, route, services } = state
  const facts = readTryFacts(state, admission)
  const resumed = callResumedBy(admission.headers.contextId)
  // The context route has let a user take up the call that they made as a guest.
  const mayBeGuests = resumed !== undefined && route.policy.fromGuest
  if (mayBeGuests && resumed.hash === hashCall('', asked.key)) facts.subject = ''
  const call = new IdempotentCall(asked, facts, services.settings, reply)
  const meet = (holder: CallEntry): Promise<Claimed> => meetHolder(state, admission, call, holder)

  if (resumed !== undefined && resumed.hash !== call.slot.hash) throw nothingToRepeat()
  if (resumed !== undefined && resumed.declines === undefined) return call.findToRepeat().then(meet)

  async function abandon(error: unknown): Promise<never> {
    await call.abandon(services.inFlight)
    throw error
  }
  const taking = attempt(() => call.takeKey(), abandon)
  return andThen(taking, holder => {
    if (!(holder instanceof CallHold)) return meet(holder)
    return attempt(() => beginFirstRun(state, admission, call, holder), abandon)
  })
}

function readTryFacts(
  { request, route }: RequestState,
  { headers, context, binding, waived }: Admission
): TryFacts {
  const { chain } = route.policy
  return {
    subject: context.subject,
    chainHash: headers.chainHash,
    proof: headers.proof,
    route: `${request.method} ${route.url}`,
    firstPlace: chain === 'start' ? firstPlace(request, context.secretFor(binding)) : undefined,
    continuesFlow: chain === 'continue',
    isWaived: waived !== undefined
  }
}

/** For a try that has found the key held. */
async function meetHolder(
  state: RequestState,
  admission: Admission,
  call: IdempotentCall,
  holder: CallEntry
): Promise<Claimed> {
  // A copy of this very try has the key. Were this copy to get the context, neither would run.
  if (call.isCopyOf(holder.record)) throw alreadyUsed()
  await spendContext(state, admission)
  if (!(await call.repeats(holder.record))) return refuseReusedKey(state, admission)
  return claimRepeat(state, call, holder)
}

function beginFirstRun(
  state: RequestState,
  admission: Admission,
  call: IdempotentCall,
  hold: CallHold
): MaybePromise<Claimed> {
  // The two reads share the round trip that uses the context up, whose refusal outranks theirs.
  const counted = startEarly(() => call.slot.declines.read())
  const found = startEarly(() => findOpenLink(state, admission))
  const spent = andThen(spendContext(state, admission), () => counted)

  return andThen(spent, (declines = 0) => {
    const resumed = callResumedBy(admission.headers.contextId)
    if (resumed !== undefined && resumed.declines !== declines) throw nothingToRepeat()
    const placing = claimPlace(state, admission, call, hold, found)
    return andThen(placing, place => startRun(state, call, hold, declines, place))
  })
}

/** Claims the link that was found, if the call follows one. */
function claimPlace(
  { request, route }: RequestState,
  admission: Admission,
  call: IdempotentCall,
  hold: CallHold,
  found: MaybePromise<OpenLink | undefined>
): MaybePromise<Place> {
  let { flow } = call.own
  async function follow(previous: OpenLink): Promise<void> {
    flow = await call.claimLink(hold, previous)
  }
  const check = (): unknown => andThen(found, previous => previous && follow(previous))
  const checked = checkOrWaive(request, route.policy, admission.waived, check)
  return andThen(checked, waived => ({ flow, waived }))
}

function startRun(
  { route, services }: RequestState,
  call: IdempotentCall,
  hold: CallHold,
  declines: number,
  { flow, waived }: Place
): MaybePromise<Claimed> {
  const attemptId = call.slot.attemptIdOf(declines)
  call.bindLog(attemptId, { flow })

  const run = new CallRun(call, hold, declines, services.inFlight)
  return andThen(run.begin({ flow, waived: waived && true }), () =>
    merge(watchRun(call, run, attemptId, route.policy.recover), { attemptId, waived })
  )
}

async function claimRepeat(
  state: RequestState,
  call: IdempotentCall,
  holder: CallEntry
): Promise<Claimed> {
  const { request, reply, route, services } = state
  const { record } = holder
  const declines = await call.slot.attemptOf(record)
  const attemptId = call.slot.attemptIdOf(declines)
  call.bindLog(attemptId, record)
  tagSpan(request, 'ash.step', record.step ?? record.flow?.step)

  if (record.state === 'done') {
    await retryOnceOrLog(call.log, NOT_LINKED, () => finishSuccess(call.slot, holder))
    await call.aliasLink(record)
    const replay = answerRepeat(record, reply, services.settings)
    return { chain: null, attemptId, interceptor: announcingReplay(replay, request, attemptId) }
  }

  warnIfLapsed(call.log, record)
  const { recover } = route.policy
  const mayRecover = recover && call.mayRecover(record)
  if (!mayRecover) throw stillHeld(state, record)
  const hold = await call.takeOver(holder, declines)
  // Another repeat, or `resolveCall`, has been quicker.
  if (!hold) throw inProgress(reply)

  const run = new CallRun(call, hold, declines, services.inFlight)
  await run.begin(record)
  call.log.info('A call whose outcome is unknown is being recovered.')
  return { ...watchRun(call, run, attemptId, recover), attemptId }
}

/** Tells a double click from a call that needs an operator. A client may ask often about either. */
function stillHeld({ request, reply }: RequestState, record: CallRecord): AshError {
  if (stateOf(record) !== 'unknown') return inProgress(reply, 'running')
  tagSpan(request, 'ash.outcome', 'unknown')
  return inProgress(reply, 'unknown')
}

/** A broken flow is the more useful refusal, so the link is checked before the key is blamed. */
async function refuseReusedKey(state: RequestState, admission: Admission): Promise<never> {
  const { request, route } = state
  await checkOrWaive(request, route.policy, admission.waived, () => findOpenLink(state, admission))
  throw keyReused()
}

/** There is no link to follow outside a flow, nor for a call that is let off a failed check. */
function findOpenLink(
  { route: { policy }, services: { settings } }: RequestState,
  { headers, context, waived }: Admission
): MaybePromise<OpenLink | undefined> {
  if (policy.chain !== 'continue' || waived !== undefined) return undefined
  const finding = findLink(headers.chainHash, settings)
  return andThen(finding, link => checkLink(link, context.subject, policy, settings))
}
