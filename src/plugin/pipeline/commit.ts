import { AshError } from '../../core/errors.js'
import { publishAccepted } from '../../guard/events.js'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import { alreadyUsed, checkExpiry, notFound } from '../contexts/context.js'
import { Ending } from '../outcomes/ending.js'
import { checkLink } from '../flows/links.js'
import { beginStep, type Step } from '../flows/step.js'
import { beginCall } from '../idempotency/index.js'
import { readKey } from '../idempotency/key.js'
import { advise, setHeader } from '../errors/advice.js'
import { checkSubject, ORDER_ADVICE, subjectFingerprint, subjectOf } from '../subjects/subject.js'
import { interceptHandler } from './intercept.js'
import { checkStillAbsent } from './verify.js'
import type { Visit } from './state.js'

/** Uses the context up, and claims the call's key and the link. Of all the copies of a request, one at most gets past this. */
export function commit(visit: Visit): MaybePromise<void> {
  const { request, route, settings, keyed } = visit
  checkStillAbsent(visit)
  const key = keyed && readKey(keyed.header)

  return andThen(subjectOf(request, settings), subject => {
    const sentBy = subjectFingerprint(subject)
    checkSubject(visit.context!.subject, sentBy)
    // The route's own hooks have yet to run, and could still sign someone in.
    if (settings.subject !== undefined && subject === undefined && !visit.commitsLast) {
      throw new AshError('ASH_INTERNAL_ERROR', `The request has no subject yet. ${ORDER_ADVICE}`)
    }
    const isPlain = key === undefined && route.policy.chain === undefined
    const claimed = isPlain ? spend(visit) : beginWatched(visit, key)
    return andThen(claimed, step => accept(visit, subject, key, step ?? undefined))
  })
}

/** Begins a call or a step, and watches how it ends. A repeat that gets a kept answer gives nothing. */
function beginWatched(visit: Visit, key: string | undefined): MaybePromise<Step | undefined> {
  interceptHandler(visit.request)
  const leave = visit.running.enter()
  const begun = attempt(
    () => claim(visit, key),
    error => {
      leave()
      throw error
    }
  )
  return andThen(begun, step => {
    if (step === undefined) leave()
    else visit.ending = new Ending(visit.reply, visit.hasErred, step.end, leave)
    return step
  })
}

function claim(visit: Visit, key: string | undefined): MaybePromise<Step | undefined> {
  if (key !== undefined) return beginCall(visit, key, spend)
  const spent = andThen(checkLink(visit), () => spend(visit))
  return andThen(spent, () => beginStep(visit))
}

function spend({ context, contexts, headers }: Visit): MaybePromise<void> {
  // A body can be held back for as long as the sender likes. If a copy has run meanwhile, "used" outranks "expired".
  const now = Date.now()
  if (now > context!.expiresAtMs)
    return andThen(contexts.find(headers.contextId, true), () => checkExpiry(context!, now))
  return andThen(context!.spend(), spent => {
    if (spent !== true) throw spent === undefined ? notFound() : alreadyUsed()
  })
}

function accept(
  visit: Visit,
  subject: string | undefined,
  key: string | undefined,
  step: Step | undefined
): void {
  const { request, reply, route, headers } = visit
  visit.stage = 'committed'
  // A shared cache would hand the answer to the next, unsigned request.
  if ((request.method === 'GET' || request.method === 'HEAD') && !reply.hasHeader('cache-control'))
    setHeader(reply, 'cache-control', 'private, no-cache')
  // A call that runs in spite of a failed check is reported instead.
  if (visit.waived !== undefined && step !== undefined) return

  visit.verified = {
    contextId: headers.contextId,
    binding: visit.binding,
    timestamp: Number(headers.timestamp),
    scope: route.policy.scope,
    subject,
    chain: step?.chain ?? null
  }
  if (key !== undefined) visit.verified.idempotencyKey = key
  // Tell clients that send no key that this route takes one.
  else if (route.policy.idempotent) advise(reply, visit.routes.adviceFor(route))
  publishAccepted('ash', request)
}
