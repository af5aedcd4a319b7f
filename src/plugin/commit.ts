import type { FastifyReply, FastifyRequest } from 'fastify'
import { AshError } from '../core/errors.js'
import { publishAccepted } from '../guard/events.js'
import { andThen, SPENT, type MaybePromise } from '../store/contract.js'
import { alreadyUsed, checkExpiry } from './admit.js'
import { beginStep, checkLinkSubject } from './flow.js'
import type { Settings } from './settings.js'
import { checkSubject, ORDER_ADVICE, subjectFingerprint, subjectOf } from './subject.js'
import { checkStillAbsent } from './verify.js'
import type { Visit } from './visit.js'

/** Uses the context up and claims the link. Of all the copies of a request, one at most gets past this. */
export function commit (request: FastifyRequest, reply: FastifyReply, visit: Visit, settings: Settings): MaybePromise<void> {
  const { context, headers, route } = visit
  checkStillAbsent(request, visit)

  return andThen(subjectOf(request, settings), subject => {
    const sentBy = subjectFingerprint(subject)
    checkSubject(context.record.subject, sentBy)
    // The route's own hooks have yet to run, and could still sign someone in.
    if (settings.subject !== undefined && subject === undefined && !route.commitsLast) {
      throw new AshError('ASH_INTERNAL_ERROR', `The request has no subject yet. ${ORDER_ADVICE}`)
    }
    checkLinkSubject(visit, sentBy)

    return andThen(settings.store.swap(context.key, context.value, SPENT), consumed => {
      if (consumed !== true) throw alreadyUsed()
      // A body can be held back for as long as the sender likes.
      checkExpiry(context.record, Date.now())

      return andThen(beginStep(request, reply, visit, settings), step => {
        visit.step = step
        visit.verified = {
          contextId: headers.contextId,
          binding: visit.binding,
          timestamp: Number(headers.timestamp),
          scope: route.policy.scope,
          subject,
          chain: step === undefined ? null : { ...step.chain }
        }
        publishAccepted('ash', request)
      })
    })
  })
}
