// A request's whole way:
//   onRequest      admit    headers, context, timestamp, target, link; before the body is read
//   preValidation  verify   compare the proof, before Ajv coerces, fills or strips the body; that of exact bytes, before their parser runs
//   preHandler     commit   check the subject, claim the call's key, use the context up, claim the link
//   onSend         settle   record the step and keep the answer, or give the link and the key back
//   onResponse     notice   an answer that came before the commit, or a user who came after it
import type { FastifyInstance, FastifyReply, HookHandlerDoneFunction as Done } from 'fastify'
import { excuse, excuseRedirect } from '../../guard/bypass.js'
import { addLastHook } from '../../guard/last-hook.js'
import { handedOnUnchecked } from '../../guard/reach.js'
import { takeOverError } from '../../guard/refusal.js'
import { andThen, isPromise, type MaybePromise } from '../../lib/maybe-promise.js'
import { parseFailure } from '../bodies/index.js'
import { Refusals } from './fail.js'
import { refuse } from '../errors/refuse.js'
import { admit, refusePreflight } from './admit.js'
import { moveCommitLast } from './commit-last.js'
import { commit } from './commit.js'
import { noticeWith } from './notice.js'
import { settle, settleUnvisited } from './settle.js'
import { verify } from './verify.js'
import { VISIT, Visit, type Services, type VisitedRequest as Request } from './state.js'
import type { GuardedRoute } from '../routes/index.js'
import { OwnHooks } from './own-hooks.js'

export function addHooks(fastify: FastifyInstance, services: Services): void {
  const { settings, routes } = services
  const refusals = new Refusals(settings, routes)
  const notice = noticeWith(settings, routes)
  const hooks = new OwnHooks(fastify)
  const prepareLastCommit = settings.subject && moveCommitLast(fastify, routes, commitNow)
  fastify.decorateRequest(VISIT, null)
  fastify.decorateRequest('ash', {
    getter(this: Request) {
      return this[VISIT] ? this[VISIT].verified : null
    }
  })

  /** Goes on to the next hook if the step passes, or if its failure is only to be reported. */
  function run(step: (visit: Visit) => MaybePromise<void>, visit: Visit, done: Done): void {
    let result: MaybePromise<void>
    try {
      result = step(visit)
    } catch (error) {
      return refusals.fail(error, visit, done)
    }
    if (isPromise(result))
      result.then(
        () => done(),
        error => refusals.fail(error, visit, done)
      )
    else done()
  }

  hooks.add('onRequest', (request: Request, reply, done) => {
    try {
      const route = routes.of(request)
      hooks.trim(request, route)
      if (route !== undefined) prepareLastCommit?.(request, route)
      request[VISIT] = route !== undefined && new Visit(request, reply, route, services)
    } catch (error) {
      return refuse(settings, error, request, reply)
    }
    if (request[VISIT]) run(admit, request[VISIT], done)
    else done()
  })

  hooks.add('preValidation', ({ [VISIT]: visit }: Request, _reply, done) => {
    if (visit && visit.stage === 'admitted') run(verify, visit, done)
    else done()
  })

  hooks.add('preHandler', (request: Request, reply, done) => {
    const visit = request[VISIT]
    if (request.is404 && refuseHandedOn(request, reply, done)) return
    if (visit && !visit.commitsLast) commitNow(request, reply, done)
    else done()
  })

  function commitNow({ [VISIT]: visit }: Request, _reply: FastifyReply, done: Done): void {
    if (visit && visit.stage === 'verified') run(commitAndReport, visit, done)
    else if (visit && visit.stage === 'preflight') run(refusePreflight, visit, done)
    else done()
  }

  function commitAndReport(visit: Visit): MaybePromise<void> {
    return andThen(commit(visit), () => refusals.reportWaived(visit))
  }

  /** `reply.callNotFound()` reaches a not-found handler past every earlier hook. Says whether it took the request over. */
  function refuseHandedOn(request: Request, reply: FastifyReply, done: Done): boolean {
    const visit = request[VISIT]
    if (visit && visit.verified !== null) return false
    let route: GuardedRoute | undefined
    try {
      route = routes.of(request)
    } catch (error) {
      refuse(settings, error, request, reply)
      return true
    }
    if (route === undefined || (visit && visit.route === route)) return false
    refusals.fail(handedOnUnchecked('ash'), new Visit(request, reply, route, services), done)
    return true
  }

  hooks.add('onSend', (request: Request, reply, payload, done) => {
    const visit = request[VISIT]
    if (visit !== false) excuseRedirect(request, reply)
    if (visit === null) settleUnvisited(reply)
    if (visit) settle(visit, payload, done)
    else done()
  })

  // A refusal ends the onError hooks, so it waits for the app's where it can.
  const refusesLast = addLastHook(
    fastify,
    'onError',
    route => routes.protects(route),
    refuseUnparsed
  )
  hooks.add('onError', (request: Request, reply, error, done) => {
    excuse(request)
    if (request[VISIT]) request[VISIT].onError(error)
    if (refusesLast(request.routeOptions)) done()
    else refuseUnparsed(request, reply, error, done)
  })

  function refuseUnparsed(
    { [VISIT]: visit }: Request,
    _reply: FastifyReply,
    error: unknown,
    done: () => void
  ): void {
    const failure = visit && parseFailure(error, visit)
    if (failure) refusals.fail(failure, visit, done, takeOverError)
    else done()
  }

  hooks.add('onResponse', (request, reply, done) => {
    notice(request, reply)
    done()
  })
}
