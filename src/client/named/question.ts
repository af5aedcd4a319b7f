// Asks the server where a flow stands.
import type { Voiding } from '../../core/wire.js'
import type { CallTarget } from '../call.js'
import type { ContextProvider } from '../contexts/context-provider.js'
import type { SigningContext } from '../contexts/signing-context.js'
import type { FlowRecord, KeptCall } from './record.js'

export interface Question {
  record: FlowRecord
  /** A call to ask about too. */
  call: KeptCall | undefined
  /** The try of that call that must not run any more. */
  voiding?: Voiding
}

/** A flow that was being opened comes before the one that it was to replace. */
function secretsOf({ nextOpener, opener }: FlowRecord): string[] {
  return [...(nextOpener?.secrets ?? []), ...(opener?.secrets ?? [])]
}

/** Gives a context with `resumed`. If the call holds its key, that context can only repeat it. */
export function askServer(
  contexts: ContextProvider,
  target: CallTarget,
  { record, call, voiding }: Question
): Promise<SigningContext> {
  const resume = {
    secrets: secretsOf(record),
    link: record.position.link || undefined,
    seed: record.opener?.seed,
    call: call && { key: call.key, owner: call.owner }
  }
  return contexts.requestSingle(target, { resume, void: voiding })
}
