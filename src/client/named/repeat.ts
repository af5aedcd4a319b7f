// Repeats a kept call by the ordinary way, but asks the server before each try whether it may.
import type { Voiding } from '../../core/wire.js'
import type { ClientParts } from '../call-state.js'
import { voidingOf, type SigningContext } from '../contexts/signing-context.js'
import { AshOutcomeError } from '../errors.js'
import type { Backoff } from '../idempotency/backoff.js'
import { IdempotentRetry } from '../idempotency/idempotent-retry.js'
import { outgoingHeaders } from '../send.js'
import { tryUntilAnswered } from '../tries.js'
import { holdsKey, isProvenUnused } from '../voiding.js'
import type { FlowStore } from './flow-store.js'
import { withoutCall } from './kept-calls.js'
import { restoreCall } from './kept-request.js'
import { NamedCall } from './named-call.js'
import { askServer } from './question.js'
import type { FlowRecord, KeptCall } from './record.js'
import { decideResend, type ResendDecision } from './resend-decision.js'

/** What all the parts of one `resume()` share. */
export interface Resuming {
  client: ClientParts
  store: FlowStore
  init: RequestInit
  /** Holds all of it to `retrySeconds`. */
  backoff: Backoff
}

export interface Repeated {
  call: KeptCall
  /** `undefined` if no try has been answered in time. */
  response: Response | undefined
  /** Whether the response leaves it open how the call has ended. */
  isInDoubt: boolean
}

const NOT_REPEATABLE =
  "The outcome is unknown, and the flow's last call cannot be repeated safely: its key may have " +
  'expired, or its route has changed. Look up how it ended before you start again.'

/** Ends the tries of a call that must not be sent. */
class NotSent extends Error {
  readonly decision: ResendDecision

  constructor(decision: ResendDecision) {
    super('The kept call is not to be sent.')
    this.decision = decision
  }
}

/** Gives `undefined` if the call is not sent, or turns out to be over. */
export async function repeatKeptCall(
  resuming: Resuming,
  record: FlowRecord,
  kept: KeptCall
): Promise<Repeated | undefined> {
  const { client, store, init, backoff } = resuming
  const call = restoreCall(kept, client.config.base, init)
  const flow = new NamedCall(store, call, record, kept)
  const retry = new IdempotentRetry(call, flow.atCall, backoff.secondsLeft, client.openKeys)
  const headers = outgoingHeaders(call, client.config)
  const mayRunFirst = kept === record.calls.at(-1) && kept.withheld.every(name => name in headers)
  let isUnused = !kept.mayHaveRun

  async function contextAfter(voiding: Voiding | undefined): Promise<SigningContext> {
    const question = { record, call: kept, voiding }
    const signing = await askServer(client.contexts, call, question)
    const { context, hints, voided, resumed } = signing
    const standing = resumed?.call
    // If the key is held though these tries are unused, another tab or click has sent the call.
    isUnused &&= isProvenUnused(voided) && !holdsKey(standing)

    const decision = decideResend({
      standing,
      isSameUser: context.owner === kept.owner,
      isIdempotent: Boolean(hints.idempotent),
      hasSucceeded: kept.hasSucceeded,
      isProvenUnused: isUnused,
      mayRunFirst,
      isRecent: context.issued_at - kept.sentAt <= client.config.retrySeconds
    })
    if (decision !== 'send') throw new NotSent(decision)
    return signing
  }

  try {
    const nextContext = (last: SigningContext): Promise<SigningContext> =>
      contextAfter(voidingOf(last))
    const state = { ...client, call, retry, flow, nextContext }
    const answer = await tryUntilAnswered(state, await contextAfter(kept.lastTry))
    const response = retry.finishWithResponse(answer)
    await flow.afterCall(retry.isInDoubt)
    const isInDoubt = retry.isInDoubt && response.headers.get('x-ash-outcome') === 'unknown'
    return { call: kept, response, isInDoubt }
  } catch (error) {
    if (error instanceof NotSent) return endUnsent(store, kept, error.decision)
    const callersError = retry.finishWithError(error)
    if (!retry.isInDoubt || init.signal?.aborted) throw callersError
    // The context route may yet tell how the call has ended.
    return { call: kept, response: undefined, isInDoubt: true }
  }
}

async function endUnsent(
  store: FlowStore,
  kept: KeptCall,
  decision: ResendDecision
): Promise<undefined> {
  if (decision === 'unknown') {
    throw new AshOutcomeError(kept.key, undefined, { message: NOT_REPEATABLE })
  }
  if (decision === 'forget') await forget(store, kept)
}

/** A click that has taken the call over since keeps it. */
async function forget(store: FlowStore, kept: KeptCall): Promise<void> {
  await store.update(record => {
    const isOwn = record?.calls.some(other => other.sender === kept.sender)
    return record && isOwn ? { ...record, calls: withoutCall(record.calls, kept) } : undefined
  })
}
