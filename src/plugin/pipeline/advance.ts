// Moves a request on: to its next stage, or to `failed`.
import type { FastifyReply } from 'fastify'
import type { AshError } from '../../core/errors.js'
import { HINTED_CODES, type Advice } from '../../core/wire.js'
import { andThen, attempt, isPromise, type MaybePromise } from '../../lib/maybe-promise.js'
import type { Context } from '../contexts/context.js'
import { advise } from '../errors/advice.js'
import { AppRejection, ReasonedError, toAshError } from '../errors/codes.js'
import { isEnforced } from '../errors/enforce.js'
import { refuse } from '../errors/refuse.js'
import type { RequestState, Stage } from './state.js'

/** Goes on to the next hook. */
export type Next = () => void

const FAILED: Stage = { name: 'failed' }

/** Runs one step. It calls `next` if the step passes, or if its failure is only to be reported. */
export function advance<From extends Stage>(
  state: RequestState,
  from: From,
  step: (state: RequestState, from: From) => MaybePromise<Stage>,
  next: Next
): void {
  let result: MaybePromise<Stage>
  try {
    result = step(state, from)
  } catch (error) {
    return fail(state, error, next)
  }

  if (!isPromise(result)) return enter(state, result, next)
  result.then(
    stage => enter(state, stage, next),
    error => fail(state, error, next)
  )
}

function enter(state: RequestState, stage: Stage, next: Next): void {
  state.stage = stage
  next()
}

/**
 * Refuses a request that has failed a check, or reports it and calls `next`. A refusal is sent only
 * if `mayAnswer` agrees.
 */
export function fail(
  state: RequestState,
  thrown: unknown,
  next: Next,
  mayAnswer: (reply: FastifyReply) => boolean = () => true
): void {
  const { request, reply, route, services } = state
  const context = contextOf(state.stage)
  state.stage = FAILED
  if (thrown instanceof AppRejection) return refuse(services.settings, thrown, request, reply)

  function refuseOrReport(error: AshError, mustRefuse: boolean): void {
    if (!mustRefuse) {
      report(state, error)
      state.body.restore()
      next()
    } else if (mayAnswer(reply)) {
      refuse(services.settings, error, request, reply, adviceFor(state, error))
    } else {
      next()
    }
  }

  void andThen(mainCause(thrown, context), error => {
    const enforced = isEnforced(request, route.policy)
    return andThen(enforced, mustRefuse => refuseOrReport(error, mustRefuse))
  })
}

/** Tells the log and the client of a failed check that does not stop the request. */
export function report(state: RequestState, error: AshError): void {
  state.services.reporter.report(error, state.request, state.reply)
  advise(state.reply, adviceFor(state, error))
}

function contextOf(stage: Stage): Context | undefined {
  if (stage.name === 'identified') return stage.context
  return 'admission' in stage ? stage.admission.context : undefined
}

/** "Used" outranks every other refusal, and the store may not have been asked about that yet. */
function mainCause(thrown: unknown, context: Context | undefined): MaybePromise<AshError> {
  return attempt(() => andThen(context?.confirm(), () => toAshError(thrown)), toAshError)
}

function adviceFor({ route, services }: RequestState, error: AshError): Advice | undefined {
  const isReasoned = error instanceof ReasonedError
  const cause = isReasoned ? { reason: error.reason, ...error.place } : undefined
  if (!HINTED_CODES.includes(error.code)) return cause
  return { ...cause, ...services.routes.adviceFor(route) }
}
