// What a commit claims in the store, in its two orders:
//
//   without a key:                check the link, use the context up, claim the link
//   with a key:    claim the key, use the context up, check the link, claim the link
import type { AshError } from '../../core/errors.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { alreadyUsed, checkExpiry, notFound } from '../contexts/context.js'
import { checkOrWaive } from '../errors/waive.js'
import { checkLink, findLink, type OpenLink } from '../flows/links.js'
import { beginStep, keepPlace, type FlowStep } from '../flows/step.js'
import { IdempotentCall } from '../idempotency/call.js'
import { ResponseRecorder, type HandlerInterceptor } from '../idempotency/interceptors.js'
import type { CallRequest } from '../idempotency/key.js'
import type { CallRecord } from '../idempotency/record.js'
import { answerRepeat, keyReused } from '../idempotency/repeat.js'
import type { RecordEnd } from '../outcomes/outcome.js'
import type { AshChain } from '../types.js'
import type { Admission, RequestState } from './state.js'

export interface Claimed {
  chain: AshChain | null
  /** Settles the claims once the handler has ended. A repeat has no claims, and so has none. */
  recordEnd?: RecordEnd
  interceptor?: HandlerInterceptor
  /** Set if the handler is to run in spite of this failed check. */
  waived?: AshError
}

/** The link is checked first, so that a step that is out of order keeps its context. */
export function claimWithoutKey(state: RequestState, admission: Admission): MaybePromise<Claimed> {
  const { link, context } = admission
  const checked =
    link && checkLink(link, context.subject, state.route.policy, state.services.settings)

  return andThen(checked, previous => {
    const spent = spendContext(state, admission)
    return andThen(spent, () => claimLink(state, admission, previous))
  })
}

/**
 * The key comes first, so that a try whose context is used has been to the key already. A client
 * voids each try before it sends the next. So no try can take the key after a later try was
 * declined and has freed it.
 */
export async function claimWithKey(
  state: RequestState,
  admission: Admission,
  asked: CallRequest
): Promise<Claimed> {
  const { headers, context } = admission
  const { request, services } = state
  const call = new IdempotentCall(asked, headers, context.subject, services.settings, request.log)

  let earlier: CallRecord | undefined
  try {
    earlier = await call.takeKey()
    if (earlier === undefined) {
      await spendContext(state, admission)
      return await beginCall(state, admission, call)
    }
  } catch (error) {
    // The handler will not run, and the claim may have landed even if its reply was lost.
    await call.freeKey()
    throw error
  }

  // A copy of this very try has the key. Were this copy to get the context, neither would run.
  if (call.isCopyOf(earlier)) throw alreadyUsed()
  await spendContext(state, admission)
  if (!call.repeats(earlier)) return refuseReusedKey(state, admission)
  return { chain: null, interceptor: answerRepeat(earlier, state.reply, services.settings) }
}

export function spendContext(
  { services }: RequestState,
  { context, headers }: Admission
): MaybePromise<void> {
  // A sender can hold its body back until the context has expired. If a copy has run meanwhile,
  // "used" outranks "expired", so the store is asked first.
  const now = Date.now()
  if (now > context.expiresAtMs) {
    const lookedUp = services.contexts.find(headers.contextId, true)
    return andThen(lookedUp, () => checkExpiry(context, now))
  }
  return andThen(context.spend(), checkSpent)
}

function checkSpent(wasUnused: boolean | undefined): void {
  if (wasUnused === undefined) throw notFound()
  if (wasUnused !== true) throw alreadyUsed()
}

function claimLink(
  { request, reply, route, services }: RequestState,
  { headers, context }: Admission,
  previous: OpenLink | undefined
): MaybePromise<FlowStep> {
  const { contextId, proof } = headers
  const step = { request, reply, url: route.url, contextId, proof, subject: context.subject }
  return beginStep(step, previous, services.settings)
}

/** Claims the link of a call that holds its key, and readies the recording of its answer. */
async function beginCall(
  state: RequestState,
  admission: Admission,
  call: IdempotentCall
): Promise<Claimed> {
  const { request, reply, route } = state

  // There is no step outside a flow, nor for a call that is let off a failed check.
  let step: FlowStep | undefined
  const waived = await checkOrWaive(request, route.policy, admission.waived, async () => {
    if (route.policy.chain === undefined) return
    const previous = await findOpenLink(state, admission)
    step = await claimLink(state, admission, previous)
  })

  const recorder = new ResponseRecorder(reply)
  // The link is settled first: a repeat that finds the key free or done must find the flow so too.
  const recordEnd: RecordEnd = async end => {
    const answer = recorder.answerAt(end)
    if (waived !== undefined) keepPlace(reply)
    await step?.recordEnd(end)
    await call.recordEnd(end, answer, step?.number)
  }
  return { chain: step?.chain ?? null, recordEnd, interceptor: recorder, waived }
}

/** A broken flow is the more useful refusal, so the link is checked before the key is blamed. */
async function refuseReusedKey(state: RequestState, admission: Admission): Promise<never> {
  const { request, route } = state
  await checkOrWaive(request, route.policy, admission.waived, () => findOpenLink(state, admission))
  throw keyReused()
}

async function findOpenLink(
  { route: { policy }, services: { settings } }: RequestState,
  { headers, context }: Admission
): Promise<OpenLink | undefined> {
  if (policy.chain !== 'continue') return undefined
  const link = await findLink(headers.chainHash, settings)
  return checkLink(link, context.subject, policy, settings)
}
