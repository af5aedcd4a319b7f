// One call, from its first try to its answer. The handler runs once at most, because each try has
// the context of the one before, or follows the voiding of that context, or has the same key.
import { AshError } from '../core/errors.js'
import { discardResponse } from '../lib/response.js'
import type { CallState } from './call-state.js'
import { mayBeForgotten, type SigningContext } from './contexts/signing-context.js'
import { AshContextError } from './errors.js'
import { decideAfterVoiding, decideNextStep } from './next-step.js'
import { makeTry, type TryResult } from './single-try.js'
import { SpareAnswer } from './unmarked/spare-answer.js'

export async function tryUntilAnswered(state: CallState, first: SigningContext): Promise<Response> {
  const spare = new SpareAnswer()
  try {
    return spare.orBetter(await makeTries(state, first, spare))
  } finally {
    spare.discard()
  }
}

async function makeTries(
  state: CallState,
  first: SigningContext,
  spare: SpareAnswer
): Promise<Response> {
  const { retry } = state
  let signing = first
  let replacedContexts = 0
  let correctedPolicies = 0

  for (;;) {
    const isIdempotent = Boolean(signing.hints.idempotent)
    const recovers = Boolean(signing.hints.recover)
    const tried = await makeTry(state, signing)
    const progress = { isIdempotent, recovers, replacedContexts, correctedPolicies }
    const next = decideNextStep(progress, tried.answer)

    switch (next.action) {
      case 'finish':
        return responseOrThrow(tried)

      case 'repeat': {
        const hasTime = await retry.waitInDoubt(tried.response)
        if (!hasTime) return responseOrThrow(tried)
        signing = await replaceContext(state, signing)
        break
      }

      case 'replace-context': {
        replacedContexts++
        const replacement = await replaceContext(state, signing)
        const step = decideAfterVoiding({
          isIdempotent,
          refusalStatus: next.refusalStatus,
          voided: replacement.voided,
          mayBeForgotten: mayBeForgotten(signing)
        })
        if (step === 'finish') return responseOrThrow(tried)
        if (step === 'report-used') return replaceWithAlreadyUsed(tried)
        if (step === 'send-in-doubt') retry.noteDoubt()
        signing = replacement
        break
      }

      case 'correct-policy':
        correctedPolicies++
        signing = { ...signing, hints: next.hints }
        break
    }
    if (tried.answer?.isWorthRepeating) spare.keepOrDiscard(tried.response)
    else discardResponse(tried.response)
  }
}

function responseOrThrow(tried: TryResult): Response {
  if (tried.response === undefined) throw tried.error
  return tried.response
}

/**
 * Has the server void the last try's context and issue another. While the call's outcome is in
 * doubt, this waits for a context route that is unavailable, for as long as the call has time.
 */
async function replaceContext(state: CallState, last: SigningContext): Promise<SigningContext> {
  const { call, contexts, retry, nextContext } = state
  for (;;) {
    try {
      return await (nextContext ? nextContext(last) : contexts.replace(call, last))
    } catch (error) {
      const isWorthWaiting = retry.isInDoubt && isUnavailable(error)
      const asksAgain = isWorthWaiting && (await retry.waitInDoubt(error.response))
      if (!asksAgain) throw error
    }
  }
}

/** Whether the context route gave no answer, is limiting the rate, or has failed. */
export function isUnavailable(error: unknown): error is AshContextError {
  return (
    error instanceof AshContextError &&
    (error.status === 0 || error.status === 429 || error.status >= 500)
  )
}

/** Gives the server's refusal of a used context, in place of the one that a second copy got. */
function replaceWithAlreadyUsed({ response }: TryResult): Response {
  discardResponse(response)
  const error = new AshError(
    'ASH_CTX_ALREADY_USED',
    'A copy of the request got through; the handler may have run.'
  )
  return new Response(JSON.stringify(error), {
    status: 452,
    headers: { 'content-type': 'application/json', 'x-ash-error': error.code }
  })
}
