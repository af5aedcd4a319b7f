// How a call moves a named flow's record, as pure functions.
import { MAX_FLOW_SECRETS } from '../../core/extensions/resume.js'
import { advanceFlow, noteUnlinkedSuccess, type FlowPosition, type TryNews } from '../flow.js'
import { isSameCall } from './kept-calls.js'
import type { FlowRecord, KeptCall, KeptTarget, Opener } from './record.js'

/** A question to the server holds the secrets of two openers. */
const MAX_SECRETS = MAX_FLOW_SECRETS / 2

/** A call, as of its latest try. */
export interface Mover {
  atCall: Readonly<FlowPosition>
  target: KeptTarget
  owner: string | undefined
  /** The call's name and secrets, which count if it opens a flow. */
  opener: Opener
  /** `undefined` if the call is not one to keep. */
  kept: KeptCall | undefined
}

/** Whether a call's answer may still move the flow. A late answer must not take it back. */
export function isCurrent(record: FlowRecord, { atCall, opener: { name } }: Mover): boolean {
  if (record.opener?.name === name) return false
  return record.nextOpener?.name === name || record.position.link === atCall.link
}

/** Notes that a call is about to open a flow, in place of any other that has tried to. */
export function withNextOpener(record: FlowRecord, { opener, target }: Mover): FlowRecord {
  const calls = record.calls.filter(call => call.chain !== 'start' || call.key === opener.name)
  return { ...record, nextOpener: completeOpener(record, opener), target, calls }
}

/** Once a further step is sent, a second click's flow must not replace this one: it may be Pay. */
export function withoutNextOpener(record: FlowRecord): FlowRecord {
  const calls = record.calls.filter(call => call.key !== record.nextOpener?.name)
  return { ...record, nextOpener: undefined, calls }
}

/** Moves the flow by a step that has succeeded. */
export function withStep(record: FlowRecord, mover: Mover, news: TryNews): FlowRecord {
  const { atCall, target, owner, opener, kept } = mover
  const { response, chain, link, key } = news
  const position = { ...record.position }
  if (link === undefined) noteUnlinkedSuccess(position, atCall, key)
  else advanceFlow(position, link, key)

  const opensFlow = link !== undefined && chain !== 'continue'
  const stepBefore = opensFlow ? 0 : stepBeforeCall(record, key?.value)
  // Of two clicks that open a flow, the later one has the last word.
  const isOvertaken = opensFlow && record.nextOpener?.name !== opener.name
  const nextOpener = isOvertaken ? record.nextOpener : undefined
  const stays = (call: KeptCall): boolean =>
    call.key === nextOpener?.name || (kept !== undefined && isSameCall(call, kept))

  return {
    ...record,
    position,
    // A browser hides this header on a redirect.
    step: Number(response.headers.get('x-ash-step')) || stepBefore + 1,
    last: `${target.method} ${target.path}`,
    owner,
    target,
    opener: opensFlow ? completeOpener(record, opener) : record.opener,
    nextOpener,
    calls: record.calls.filter(stays)
  }
}

/** A click that comes after the answer to its own key belongs one step back. */
export function stepBeforeCall({ position, step }: FlowRecord, key: string | undefined): number {
  return key !== undefined && key === position.lastKey?.value ? step - 1 : step
}

/** The first try that arrives opens the flow as a rule, so a long list is cut in the middle. */
export function joinSecrets(earlier: string[], later: string[]): string[] {
  const secrets = [...new Set([...earlier, ...later])]
  secrets.splice(MAX_SECRETS - 1, secrets.length - MAX_SECRETS)
  return secrets
}

/** Adds the secrets of the tries that an earlier page or click has made with the same key. */
function completeOpener({ nextOpener }: FlowRecord, opener: Opener): Opener {
  if (nextOpener?.name !== opener.name) return opener
  return { ...nextOpener, secrets: joinSecrets(nextOpener.secrets, opener.secrets) }
}
