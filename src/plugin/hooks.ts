// A request's whole way:
//   onRequest      admit    headers, context, timestamp, target, link; before the body is read
//   preValidation  verify   compare the proof, before Ajv coerces, fills or strips the body; that of exact bytes, before their parser runs
//   preHandler     commit   check the subject, claim the call's key, use the context up, claim the link
//   onSend         settle   record the step and keep the answer, or give the link and the key back
//   onResponse     notice   an answer that came before the commit, or a user who came after it
import type { FastifyInstance, FastifyReply, HookHandlerDoneFunction as Done } from 'fastify'
import { excuse, excuseRedirect } from '../guard/bypass.js'
import { addLastHook } from '../guard/last-hook.js'
import { takeOverError } from '../guard/refusal.js'
import { isPromise, type MaybePromise } from '../lib/maybe-promise.js'
import { parseFailure } from './bodies/index.js'
import type { Contexts } from './contexts/index.js'
import { Refusals } from './refusals/index.js'
import { refuse } from './refusals/refuse.js'
import { admit, refusePreflight } from './request/admit.js'
import { commit } from './request/commit.js'
import { noticeWith } from './request/notice.js'
import { settle, settleUnvisited } from './request/settle.js'
import { verify } from './request/verify.js'
import { VISIT, Visit, type VisitedRequest as Request } from './request/visit.js'
import type { Routes } from './routes/index.js'
import { OwnHooks } from './routes/own-hooks.js'
import type { Settings } from './settings.js'

export function addHooks (fastify: FastifyInstance, settings: Settings, routes: Routes, contexts: Contexts): void {
  const refusals = new Refusals(settings, routes)
  const notice = noticeWith(settings, routes)
  const hooks = new OwnHooks(fastify, ({ [VISIT]: visit }: Request, _reply: FastifyReply, done: Done) => {
    if ((visit as Visit).ending?.mayStart() !== false) done()
  })
  fastify.decorateRequest(VISIT, null)
  fastify.decorateRequest('ash', { getter (this: Request) { return this[VISIT] ? this[VISIT].verified : null } })

  /** Goes on to the next hook if the step passes, or if its failure is only to be reported. */
  function run (step: (visit: Visit) => MaybePromise<void>, visit: Visit, done: Done): void {
    let result: MaybePromise<void>
    try {
      result = step(visit)
    } catch (error) {
      return refusals.fail(error, visit, done)
    }
    if (isPromise(result)) result.then(() => done(), error => refusals.fail(error, visit, done))
    else done()
  }

  hooks.add('onRequest', (request: Request, reply, done) => {
    try {
      const route = routes.of(request)
      hooks.trim(request, route)
      request[VISIT] = route !== undefined && new Visit(request, reply, route, settings, routes, contexts)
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

  // The subject may come from the route's own preHandler hooks, and their 401 must not use the context up.
  const commitsLast = addLastHook(fastify, 'preHandler', route => settings.subject !== undefined && routes.protects(route), (request, _reply, done) => commitNow(request, done))
  hooks.add('preHandler', (request: Request, _reply, done) => {
    const visit = request[VISIT]
    if (visit && !(visit.route.commitsLast ??= commitsLast(request.routeOptions))) commitNow(request, done)
    else done()
  })

  function commitNow ({ [VISIT]: visit }: Request, done: Done): void {
    if (visit && visit.stage === 'verified') run(commit, visit, done)
    else if (visit && visit.stage === 'preflight') run(refusePreflight, visit, done)
    else done()
  }

  hooks.add('onSend', (request: Request, reply, payload, done) => {
    const visit = request[VISIT]
    if (visit !== false) excuseRedirect(request, reply)
    if (visit === null) settleUnvisited(reply)
    if (!visit) return done()
    const settled = settle(visit, payload)
    // A second send may be waiting behind the first.
    if (isPromise(settled)) void settled.then(() => reply.sent || done())
    else done()
  })

  // A refusal ends the onError hooks, so it waits for the app's where it can.
  const refusesLast = addLastHook(fastify, 'onError', route => routes.protects(route), refuseUnparsed)
  hooks.add('onError', (request: Request, reply, error, done) => {
    excuse(request)
    if (request[VISIT]) request[VISIT].onError(error)
    if (refusesLast(request.routeOptions)) done()
    else refuseUnparsed(request, reply, error, done)
  })

  function refuseUnparsed ({ [VISIT]: visit }: Request, _reply: FastifyReply, error: unknown, done: () => void): void {
    const failure = visit && parseFailure(error, visit)
    if (failure) refusals.fail(failure, visit, done, takeOverError)
    else done()
  }

  hooks.add('onResponse', (request, reply, done) => {
    notice(request, reply)
    done()
  })
}
