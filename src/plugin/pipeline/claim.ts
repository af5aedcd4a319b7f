// What a commit claims in the store for a step with no key: it checks the link, uses the context
// up, and claims the link. `claim-call.ts` has the order for a call with a key.
import type { AshError } from '../../core/errors.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { alreadyUsed, checkExpiry, notFound } from '../contexts/context.js'
import { checkLink, firstPlace, type OpenLink } from '../flows/order.js'
import { beginFirstStep, beginNextStep, type FlowStep } from '../flows/step.js'
import type { WatchedRun } from '../idempotency/watch-run.js'
import type { AshChain } from '../types.js'
import type { Admission, RequestState } from './state.js'

/** A request with no key has no interceptor, and a replay has no end to record. */
export interface Claimed extends Partial<WatchedRun> {
  chain: AshChain | null
  attemptId?: string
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
  { headers, context, binding }: Admission,
  previous: OpenLink | undefined
): MaybePromise<FlowStep> {
  const { contextId, proof } = headers
  const step = { request, reply, url: route.url, contextId, proof, subject: context.subject }
  if (previous !== undefined) return beginNextStep(step, previous, services.settings)
  return beginFirstStep(step, firstPlace(request, context.secretFor(binding)), services.settings)
}
