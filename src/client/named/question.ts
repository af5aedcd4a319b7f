// Asks the server where a flow stands.
import type { ResumeAnswer } from '../../core/extensions/resume.js'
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

export interface ServerReply {
  /** A context for the target. If the call holds its key, it serves only to repeat that call. */
  signing: SigningContext
  /** `undefined` from a server that cannot resume. */
  resumed: ResumeAnswer | undefined
}

/** A flow that was being opened comes before the one that it was to replace. */
function secretsOf({ nextOpener, opener }: FlowRecord): string[] {
  return [...(nextOpener?.secrets ?? []), ...(opener?.secrets ?? [])]
}

export async function askServer(
  contexts: ContextProvider,
  target: CallTarget,
  { record, call, voiding }: Question
): Promise<ServerReply> {
  const resume = {
    secrets: secretsOf(record),
    link: record.position.link || undefined,
    seed: record.opener?.seed,
    call: call && { key: call.key, owner: call.owner }
  }
  const signing = await contexts.requestSingle(target, { resume, void: voiding })
  const { resumed } = signing.context as { resumed?: ResumeAnswer }
  return { signing, resumed }
}
