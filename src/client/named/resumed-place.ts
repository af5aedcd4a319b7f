// What the server's word on a flow makes of its record, and of the answer to its kept call.
import { flowIdOf, type FlowStanding } from '../../core/extensions/resume.js'
import type { FlowRecord, KeptCall } from './record.js'

/**
 * Moves a record to the flow's newest link. `asked` is the record that the question was made of.
 * Gives `undefined` if a step has moved the record further since, or to another flow.
 */
export function withStanding(
  record: FlowRecord,
  asked: FlowRecord,
  { id, link, step, last }: FlowStanding,
  owner: string | undefined
): FlowRecord | undefined {
  const fits = (secret: string): boolean => flowIdOf(secret) === id
  const fitting = [asked.nextOpener, asked.opener].find(each => each?.secrets.some(fits))
  // If no secret fits, the server has gone by the seed.
  const name = (fitting ?? asked.opener)?.name
  const opener = [record.nextOpener, record.opener].find(each => each?.name === name)
  if (opener === undefined) return undefined

  const isSameFlow = opener === record.opener
  const hasMoved = record.position.link !== asked.position.link
  if (hasMoved && (!isSameFlow || record.step > step)) return undefined

  const nextOpener = isSameFlow ? record.nextOpener : undefined
  const calls = record.calls.filter(call => {
    if (call.key === nextOpener?.name) return true
    const isOfThisFlow = call.chain === 'start' ? call.key === opener.name : isSameFlow
    return isOfThisFlow && stepAfter(call) >= step
  })
  // The key of the step that led here still serves a late click, and those of other links do not.
  const isSameStep = isSameFlow && (record.step === step || record.position.link === link)
  const { lastKey, successes } = isSameStep ? record.position : {}
  return {
    ...record,
    position: { ...record.position, link, lastKey, successes, isRestored: false },
    step,
    last,
    owner,
    opener: { ...opener, secrets: opener.secrets.filter(fits) },
    nextOpener,
    calls
  }
}

/** Whether a flow that is at `step` has taken any step since a call, but for the call's own. */
export function hasGoneFurther(call: KeptCall, hasSucceeded: boolean, step: number): boolean {
  // A call that has failed to open a flow says nothing of the flow before.
  if (!hasSucceeded) return call.chain !== 'start' && step > call.step
  return step > stepAfter(call)
}

/** The step that a flow stands on once this call has succeeded. */
function stepAfter({ chain, step }: KeptCall): number {
  if (chain === 'start') return 1
  return chain === 'continue' ? step + 1 : step
}
