import type { FastifyReply } from 'fastify'
import type { AshError } from '../../core/errors.js'
import { HINTED_CODES, type Advice } from '../../core/wire.js'
import { andThen, attempt } from '../../lib/maybe-promise.js'
import type { Visit } from './state.js'
import type { Routes } from '../routes/index.js'
import type { Settings } from '../settings.js'
import { advise } from '../errors/advice.js'
import { AppRejection, ReasonedError, toAshError } from '../errors/codes.js'
import { refuse } from '../errors/refuse.js'
import { isEnforced, Reporter } from '../errors/report.js'

/** Decides what becomes of a request that has failed a check. */
export class Refusals {
  private readonly settings: Settings
  private readonly routes: Routes
  private readonly reporter = new Reporter()

  constructor(settings: Settings, routes: Routes) {
    this.settings = settings
    this.routes = routes
  }

  /** Refuses it, or reports it and calls `goOn`. A refusal is sent only if `mayAnswer` agrees. */
  fail(
    thrown: unknown,
    visit: Visit,
    goOn: () => void,
    mayAnswer: (reply: FastifyReply) => boolean = () => true
  ): void {
    const { request, reply, route } = visit
    visit.stage = 'failed'
    if (thrown instanceof AppRejection) return refuse(this.settings, thrown, request, reply)

    // "Used" outranks every other refusal, and the store may not have been asked yet.
    const cause = attempt(
      () => andThen(visit.context?.confirm(), () => thrown),
      error => error
    )
    void andThen(cause, found =>
      andThen(isEnforced(request, route.policy), enforced => {
        const error = toAshError(found)
        const advice = this.adviceFor(error, visit)
        if (enforced)
          return mayAnswer(reply) ? refuse(this.settings, error, request, reply, advice) : goOn()
        this.reporter.report(error, request, reply)
        advise(reply, advice)
        visit.restoreBody?.()
        goOn()
      })
    )
  }

  /** Reports the check that a committed call was let off, if its handler is to run. */
  reportWaived(visit: Visit): void {
    const { waived, request, reply } = visit
    if (waived === undefined || visit.verified !== null) return
    visit.stage = 'failed'
    this.reporter.report(waived, request, reply)
    advise(reply, this.adviceFor(waived, visit))
  }

  private adviceFor(error: AshError, { route }: Visit): Advice | undefined {
    const reason = error instanceof ReasonedError ? { reason: error.reason } : undefined
    return HINTED_CODES.includes(error.code)
      ? { ...reason, ...this.routes.adviceFor(route) }
      : reason
  }
}
