// `flow.resume()`: repeat the kept call, wait for a step that is running, and move to the newest.
import { discardResponse } from '../../lib/response.js'
import type { SigningContext } from '../contexts/signing-context.js'
import { AshContextError, AshOutcomeError } from '../errors.js'
import { isUnavailable } from '../tries.js'
import { isRouteMissing } from '../unsigned-fallback.js'
import type { FlowStore } from './flow-store.js'
import { restoreTarget } from './kept-request.js'
import { askServer } from './question.js'
import type { FlowRecord } from './record.js'
import { repeatKeptCall, type Repeated, type Resuming } from './repeat.js'
import { hasGoneFurther, withStanding } from './resumed-place.js'

/** The options of `resume()`. Those of `fetch` apply to each of its requests. */
export interface ResumeOptions extends Pick<RequestInit, 'signal' | 'headers' | 'credentials'> {
  /**
   * Whether to go on asking while the kept call's answer is below 400 and in doubt, as when a bank
   * wants the shopper to confirm. With `false`, `resume()` rejects at once with an
   * `AshOutcomeError` that has this answer as its `response`.
   *
   * @default true
   */
  waitForConfirmation?: boolean
}

/** Where a flow stands, as `resume()` has found it. */
export interface ResumedFlow {
  /** The route of the flow's newest step, such as `'POST /pay'`, or `null` if no flow is live. */
  last: string | null
  /** The number of that step, counted from 1. It is 0 if no flow is live. */
  step: number
  /** The answer to the flow's kept call, if it was repeated and the flow has gone no further. */
  response: Response | undefined
}

const NO_FLOW = { last: null, step: 0 }
const STILL_UNKNOWN =
  'The outcome is unknown: a step of this flow is still running, or has ended in doubt. ' +
  'Do not start again; call resume() later.'

/** What one round of `resume()` has found. */
interface Round {
  /** The record that the server was asked about. */
  asked: FlowRecord
  reply: SigningContext
  repeated: Repeated | undefined
  /** Whether a step is running, or its outcome is unknown. */
  isPending: boolean
}

export async function resumeFlow(
  resuming: Resuming,
  waitForConfirmation: boolean
): Promise<ResumedFlow> {
  const { store, backoff } = resuming
  let round: Round | undefined

  for (;;) {
    try {
      round = await makeRound(resuming, round?.repeated)
    } catch (error) {
      if (!(error instanceof AshContextError)) throw error
      const isInDoubt = round?.isPending || openKeyOf(store.latest) !== ''
      if (!isInDoubt) return concludeWithoutServer(resuming, error)
      if (isUnavailable(error) && (await backoff.wait(error.response))) continue
      throw new AshOutcomeError(openKeyOf(store.latest), error, { message: STILL_UNKNOWN })
    }
    if (round === undefined) return { ...NO_FLOW, response: undefined }

    const { isPending, repeated } = round
    const inDoubt = repeated?.isInDoubt ? repeated : undefined
    if (!isPending && !inDoubt) return conclude(store, round)

    const { call, response } = inDoubt ?? {}
    const needsConfirmation = isPending && response !== undefined && response.status < 400
    const mayWait = waitForConfirmation || !needsConfirmation
    if (mayWait && (await backoff.wait(undefined))) continue

    if (isPending) {
      throw new AshOutcomeError(call?.key ?? '', undefined, { message: STILL_UNKNOWN, response })
    }
    // The call has ended, and there is no time left to fetch its answer.
    discardResponse(response)
    return conclude(store, { ...round, repeated: undefined })
  }
}

/** `earlier` is what the round before has repeated. Gives `undefined` if no flow is stored. */
async function makeRound(
  resuming: Resuming,
  earlier: Repeated | undefined
): Promise<Round | undefined> {
  const { client, store, init } = resuming
  let repeated = earlier
  if (earlier === undefined || earlier.isInDoubt) {
    discardResponse(earlier?.response)
    repeated = await repeatFirstKeptCall(resuming)
  }

  const asked = await store.read()
  if (asked === undefined) {
    discardResponse(repeated?.response)
    return undefined
  }
  const target = restoreTarget(asked.target, client.config.base, init)
  const reply = await askServer(client.contexts, target, { record: asked, call: repeated?.call })

  const { resumed } = reply
  const isCallOpen = resumed
    ? resumed.call === 'held'
    : repeated?.isInDoubt && !repeated.call.hasSucceeded
  // A refusal or a browser's redirect does not show that the call is still open.
  if (repeated && isCallOpen) repeated = { ...repeated, isInDoubt: true }
  return { asked, reply, repeated, isPending: Boolean(isCallOpen || resumed?.flow?.pending) }
}

/** An earlier call comes first, as a later one is refused if the earlier holds the link. */
async function repeatFirstKeptCall(resuming: Resuming): Promise<Repeated | undefined> {
  const record = await resuming.store.read()
  if (record === undefined) return undefined
  for (const kept of record.calls) {
    const repeated = await repeatKeptCall(resuming, record, kept)
    if (repeated !== undefined) return repeated
  }
  return undefined
}

/** The key of a kept call that has no known end, or `''`. */
function openKeyOf(record: FlowRecord | undefined): string {
  return record?.calls.find(call => !call.hasSucceeded)?.key ?? ''
}

/** A client that may send unsigned calls may be in use before its server has the plugin. */
function concludeWithoutServer({ client, store }: Resuming, error: AshContextError): ResumedFlow {
  if (!client.config.allowsUnsigned || !isRouteMissing(error)) throw error
  discardResponse(error.response)
  const { last, step } = { ...NO_FLOW, ...store.latest }
  return { last, step, response: undefined }
}

async function conclude(store: FlowStore, { asked, reply, repeated }: Round): Promise<ResumedFlow> {
  const { resumed } = reply
  const { owner } = reply.context
  const standing = resumed?.flow
  const record = await store.update(stored => {
    return stored && standing ? withStanding(stored, asked, standing, owner) : undefined
  })

  // A flow whose steps were only reported has no link, and the server knows nothing of it.
  const isGone =
    standing === null && record?.position.link === asked.position.link && asked.position.link !== ''
  const isAnothers = record?.owner !== undefined && record.owner !== owner
  const { last, step } = record === undefined || isGone || isAnothers ? NO_FLOW : record
  if (repeated?.response === undefined) return { last, step, response: undefined }

  const { call, response } = repeated
  const hasSucceeded = resumed
    ? resumed.call === 'done'
    : response.status < 400 || call.hasSucceeded
  if (!hasGoneFurther(call, hasSucceeded, step)) return { last, step, response }
  discardResponse(response)
  return { last, step, response: undefined }
}
