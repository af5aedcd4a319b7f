// A request's whole way:
//   onRequest      admit    headers, timestamp, context, target, link; before the body is read
//   preValidation  verify   compare the proof, before Ajv coerces, fills or strips the body
//   preHandler     commit   check the subject, use the context up, claim the link
//   onSend         settle   record the step's link, or give the old one back
import type { FastifyInstance, FastifyReply, FastifyRequest, HookHandlerDoneFunction as Done } from 'fastify'
import { AshError } from '../core/errors.js'
import { takeOverError } from '../guard/refusal.js'
import { andThen, isPromise, type MaybePromise } from '../store/contract.js'
import { admit } from './admit.js'
import { parseFailure, receive } from './body.js'
import { commit } from './commit.js'
import { refuse } from './refuse.js'
import type { GuardedRoute, Routes } from './routes.js'
import type { Settings } from './settings.js'
import { verify } from './verify.js'
import type { Visit } from './visit.js'

const VISIT = Symbol('fastify-ash.visit')
const PREFLIGHT = Symbol('fastify-ash.preflight')

// Undefined, not null, in scopes that were created before the plugin loaded.
type Request = FastifyRequest & { [VISIT]?: Visit | null, [PREFLIGHT]?: boolean }

export function addHooks (fastify: FastifyInstance, settings: Settings, routes: Routes): void {
  fastify.decorateRequest(VISIT, null)
  fastify.decorateRequest('ash', { getter (this: Request) { return this[VISIT]?.verified ?? null } })

  /** Goes on to the next hook only if the step neither throws nor rejects. */
  function run (request: Request, reply: FastifyReply, route: GuardedRoute, done: Done, step: () => MaybePromise<void>): void {
    let result: MaybePromise<void>
    try {
      result = step()
    } catch (error) {
      return refuse(settings, error, request, reply, route.policy.hints)
    }
    if (isPromise(result)) result.then(() => done(), error => refuse(settings, error, request, reply, route.policy.hints))
    else done()
  }

  fastify.addHook('onRequest', (request: Request, reply, done) => {
    let route: GuardedRoute | undefined
    try {
      route = routes.of(request)
    } catch (error) {
      return refuse(settings, error, request, reply)
    }
    if (route === undefined) return done()
    if (isPreflight(request)) {
      // A CORS hook may still answer it, but a handler that also serves other methods must not run.
      request[PREFLIGHT] = !route.answersPreflight
      return done()
    }
    run(request, reply, route, done, () => andThen(admit(request, route, settings), visit => { request[VISIT] = visit }))
  })

  fastify.addHook('preValidation', (request: Request, reply, done) => {
    const visit = request[VISIT]
    if (!visit) return done()
    const tap = visit.tap!
    visit.tap = undefined
    run(request, reply, visit.route, done, () => andThen(receive(request, visit.route.policy, tap), body => verify(request, visit, body)))
  })

  fastify.addHook('preHandler', (request: Request, reply, done) => {
    const visit = request[VISIT]
    if (request[PREFLIGHT] === true) refuse(settings, new AshError('ASH_PROOF_MISSING', 'No CORS hook answered this preflight.'), request, reply)
    // reply.callNotFound() runs the instance's preHandler hooks once more.
    else if (!visit || visit.route.commitsLast || request.is404) done()
    else run(request, reply, visit.route, done, () => commit(request, reply, visit, settings))
  })

  // The subject may come from the route's own preHandler hooks, and their 401 must not use the context up.
  if (settings.subject !== undefined) {
    routes.appendPreHandler((request: Request, reply, done) => {
      const visit = request[VISIT]
      if (visit?.route.commitsLast === true) run(request, reply, visit.route, done, () => commit(request, reply, visit, settings))
      else done()
    })
  }

  fastify.addHook('onSend', (request: Request, reply, payload, done) => {
    const settled = request[VISIT]?.step?.settle(payload)
    // A second send may be waiting behind the first.
    if (isPromise(settled)) void settled.then(() => reply.sent || done())
    else done()
  })

  fastify.addHook('onError', (request: Request, reply, error, done) => {
    const visit = request[VISIT]
    visit?.step?.onError(error)
    const failure = visit?.tap && parseFailure(error, request, visit.tap)
    if (!failure || !takeOverError(reply)) return done()
    visit.tap = undefined
    refuse(settings, failure, request, reply)
  })
}

function isPreflight ({ method, headers }: FastifyRequest): boolean {
  return method === 'OPTIONS' && headers['access-control-request-method'] !== undefined &&
    headers['transfer-encoding'] === undefined && !(Number(headers['content-length']) > 0)
}
