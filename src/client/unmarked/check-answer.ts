// Asks the server about an answer that lacks its mark, and labels the answer with the finding. The
// rest of the client then reads the label as it reads the server's own.
import { hashProof } from '../../core/proof/digest.js'
import { SERVER_HEADER } from '../../core/wire.js'
import { throwIfAborted } from '../../lib/abort.js'
import { discardResponse, withHeaders } from '../../lib/response.js'
import type { CallState } from '../call-state.js'
import { voidingOf, type SigningContext } from '../contexts/signing-context.js'
import type { AshContextError } from '../errors.js'
import {
  decideFinding,
  hasNeverRun,
  needsAsking,
  type Finding,
  type ServerAccount
} from './decision.js'
import { hasSignOfServer, isHidden } from './signs.js'

export interface CheckedAnswer {
  response: Response
  /** Whether a repeat can fetch the answer that this response may have replaced. */
  isWorthRepeating: boolean
}

const UNKNOWN = { 'x-ash-outcome': 'unknown' }
const LABELS: Record<Finding, Record<string, string>> = {
  own: { [SERVER_HEADER]: '1' },
  refused: {},
  failed: { 'x-ash-outcome': 'failed' },
  repeat: UNKNOWN,
  unknown: UNKNOWN
}

export async function checkAnswer(
  state: CallState,
  signing: SigningContext,
  proof: string,
  response: Response
): Promise<CheckedAnswer> {
  const { hints, isMarked } = signing
  const tried = {
    status: response.status,
    isHidden: isHidden(response),
    hasKey: Boolean(hints.idempotent),
    movesFlow: state.flow !== undefined && hints.chain !== undefined,
    isInDoubt: state.retry.isInDoubt
  }
  if (!isMarked || hasSignOfServer(response) || !needsAsking(tried)) {
    return { response, isWorthRepeating: false }
  }

  const account = await askAboutTry(state, signing, proof)
  if (account && hasNeverRun(account)) state.retry.noteLastTryUnused()
  const finding = account ? decideFinding(tried, account) : 'unknown'
  const labelled = withHeaders(response, LABELS[finding])
  return { response: labelled, isWorthRepeating: finding === 'repeat' }
}

/** Voids the try's context too, so that the account stays true. Gives `undefined` on a failure. */
async function askAboutTry(
  { call, contexts, retry: { key } }: CallState,
  signing: SigningContext,
  proof: string
): Promise<ServerAccount | undefined> {
  const { hints, context } = signing
  const resume = {
    secrets: [],
    link: hints.chain && hashProof(proof),
    call: key && { key: key.value, owner: context.owner }
  }
  try {
    return await contexts.requestSingle(call, { resume, void: voidingOf(signing) })
  } catch (error) {
    discardResponse((error as Partial<AshContextError>).response)
    throwIfAborted(call.init.signal)
    return undefined
  }
}
