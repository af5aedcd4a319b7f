// A body that the app's parser rejects never gets to `verify`. It is refused from an onError hook.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { AshError } from '../../core/errors.js'
import { takeOverError } from '../../guard/internals/take-over-error.js'
import { parseFailure } from '../bodies/receive.js'
import { fail, type Next } from './advance.js'
import { STATE, type Stage, type StatefulRequest } from './state.js'

export function refuseUnparsed(
  request: StatefulRequest,
  _reply: FastifyReply,
  error: unknown,
  next: Next
): void {
  const state = request[STATE]
  if (!state) return next()

  const failure = failureAt(state.stage, error, request)
  if (failure === undefined) next()
  else fail(state, failure, next, takeOverError)
}

/** An error can be the parser's only in the stage during which the parser runs. */
function failureAt(stage: Stage, error: unknown, request: FastifyRequest): AshError | undefined {
  if (stage.name === 'admitted') return parseFailure(error, request, stage.tap)
  // An upload is verified before its parser runs.
  if (stage.name === 'verified' && stage.admission.isUpload) return parseFailure(error, request)
  return undefined
}
