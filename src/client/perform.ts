// One call: it is signed if a context can be had, and otherwise ends as `withoutContext` says.
import { discardResponse } from '../lib/response.js'
import { isClientError } from '../lib/status.js'
import type { CallState } from './call-state.js'
import type { SigningContext } from './contexts/signing-context.js'
import { AshContextError } from './errors.js'
import { outgoingHeaders } from './send.js'
import { tryUntilAnswered } from './tries.js'
import { isRouteMissing, type UnsignedFallback } from './unsigned-fallback.js'

export function performCall(state: CallState, fallback: UnsignedFallback): Promise<Response> {
  return signOrFallBack(state, fallback).catch((error: unknown) => {
    throw state.retry.finishWithError(error)
  })
}

async function signOrFallBack(state: CallState, fallback: UnsignedFallback): Promise<Response> {
  let hasBeenSent = false

  if (fallback.maySkipContextRoute(state)) {
    const response = await fallback.send(state)
    if (response) return response
    hasBeenSent = true
  }

  try {
    const signing = await takeFirstContext(state)
    fallback.noteContextReceived()
    hasBeenSent = true
    const response = await tryUntilAnswered(state, signing)
    const finished = state.retry.finishWithResponse(response)
    await state.flow?.afterCall?.(state.retry.isInDoubt)
    return finished
  } catch (error) {
    if (!(error instanceof AshContextError) || state.retry.isInDoubt) throw error
    return endWithoutContext(state, fallback, error, hasBeenSent)
  }
}

async function takeFirstContext(state: CallState): Promise<SigningContext> {
  const { call, config, contexts, retry } = state
  const signing = await contexts.take(call)
  retry.prepareKey(outgoingHeaders(call, config), signing.hints)
  if (signing.isFresh || !retry.isRepeat) return signing

  // A repeat must know who sends it, and a cached context is another user's if a cookie changed.
  contexts.dropCacheOf(signing)
  return contexts.take(call)
}

/** Ends a call for which the context route has given no context. */
async function endWithoutContext(
  state: CallState,
  fallback: UnsignedFallback,
  error: AshContextError,
  hasBeenSent: boolean
): Promise<Response> {
  const { call, config, contexts, retry } = state

  if (config.allowsUnsigned) {
    const isMissing = isRouteMissing(error)
    if (isMissing) fallback.noteRouteMissing()

    if (!hasBeenSent && fallback.maySend(state, isMissing)) {
      const response = await fallback.send(state)
      if (response) {
        discardResponse(error.response)
        return response
      }
    }
  }

  retry.prepareKey(outgoingHeaders(call, config), contexts.knownHints(call))
  // A 200 from the context route's URL must not pass for the success of a call that was refused.
  if (!config.allowsUnsigned || error.response?.ok !== false) throw error

  // The app's HTTP library may need to see a 4xx, such as 401, even for a call that may be a
  // repeat. Such a call rejects on any other status, which says nothing of the earlier call.
  if (retry.mayBeRepeat && !isClientError(error.status)) throw error
  return retry.finishWithContextRefusal(error.response)
}
