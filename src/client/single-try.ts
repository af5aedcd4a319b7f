// One try of a call: sign it, send it, and take in what its answer tells.
import { MAX_KEPT_BYTES, type Hints } from '../core/wire.js'
import { discardResponse, peekJson, readWhole } from '../lib/response.js'
import type { CallState } from './call-state.js'
import { mayBeForgotten, serverSeconds, type SigningContext } from './contexts/signing-context.js'
import { linkAfter, type TryNews } from './flow.js'
import { isForeignRedirect, isUnlinkedSuccess } from './idempotency/outcome.js'
import type { TryAnswer } from './next-step.js'
import { outgoingHeaders, sendCall } from './send.js'
import { signPayload, type SignedRequest } from './sign.js'
import { checkAnswer, type CheckedAnswer } from './unmarked/check-answer.js'
import { endAfterRedirect, hasFollowedRedirect } from './unmarked/followed-redirect.js'
import { readVerdict } from './verdict.js'

export type TryResult =
  | { response: Response; answer: TryAnswer }
  | { response?: undefined; answer?: undefined; error: unknown }

/** Rejects if the try cannot or must not be sent. A failure on the way is part of the result. */
export async function makeTry(state: CallState, signing: SigningContext): Promise<TryResult> {
  const { call, config, contexts, retry, flow } = state
  const { hints } = signing
  const { headers, body, proof } = signTry(state, signing)
  if (flow?.beforeTry) await flow.beforeTry({ signing, headers, key: retry.key })

  let checked: CheckedAnswer
  let hasFollowed: boolean
  try {
    const received = await sendCall(call, config, headers, body, mustReachServer(state, hints))
    hasFollowed = hasFollowedRedirect(call, received)
    if (hasFollowed) discardResponse(received)
    // The answer that the redirect came with is out of sight, as it is in a browser.
    checked = await takeIn(state, signing, proof, hasFollowed ? Response.error() : received)
  } catch (error) {
    // A page cannot read a refusal that came before the CORS hook, so the book may be dead.
    if (signing.book && !call.init.signal?.aborted) contexts.dropCacheOf(signing)
    return { error }
  }

  if (hasFollowed) endAfterRedirect(retry)
  return readAnswer(state, signing, checked)
}

/** Finds out whether the response is the server's, and moves the flow by it. */
async function takeIn(
  state: CallState,
  signing: SigningContext,
  proof: string,
  received: Response
): Promise<CheckedAnswer> {
  const { call, contexts, flow } = state
  const { hints } = signing
  contexts.learnFromMark(call, signing, received)
  const checked = await checkAnswer(state, signing, proof, received)
  const { response } = checked
  if (flow) await flow.afterTry(readNews(state, hints, proof, response))

  // A kept body is awaited here, so that one that breaks off can be asked for again.
  const isKept = hints.idempotent && isShortEnoughToKeep(response)
  return isKept ? { ...checked, response: await readWhole(response) } : checked
}

async function readAnswer(
  { call, contexts, retry }: CallState,
  signing: SigningContext,
  checked: CheckedAnswer
): Promise<TryResult> {
  const { hints } = signing
  let { response } = checked
  const { status, headers } = response

  async function readBody(): Promise<unknown> {
    const { json, unread } = await peekJson(response)
    response = unread
    return json
  }

  const verdict = await readVerdict(status, name => headers.get(name), readBody, hints)
  const isContextAtFault = contexts.learnFrom(call, signing, verdict)
  // The answer may be to a second copy, from a server that has forgotten that the first one ran.
  if (hints.idempotent && mayBeForgotten(signing)) retry.noteDoubt()

  const answer = {
    status,
    errorCode: headers.get('x-ash-error'),
    outcome: headers.get('x-ash-outcome'),
    verdict,
    isContextAtFault,
    isWorthRepeating: checked.isWorthRepeating
  }
  return { response, answer }
}

function signTry({ call, config, retry, flow }: CallState, signing: SigningContext): SignedRequest {
  const { hints, context } = signing
  const headers = retry.beginTry(outgoingHeaders(call, config), signing)
  const link = flow && hints.chain === 'continue' ? flow.atCall.link : ''
  const timestamp = serverSeconds(signing)

  const signed = signPayload({ ...context, ...hints }, call.payload, headers, link, timestamp)
  return { ...signed, headers: { ...headers, ...signed.headers } }
}

/** A step must reach the server, and a browser's cache must not add a header that is signed. */
function mustReachServer({ flow }: CallState, hints: Hints): boolean {
  return Boolean(flow ?? hints.chain ?? hints.headers ?? hints.idempotent)
}

function readNews({ retry }: CallState, hints: Hints, proof: string, response: Response): TryNews {
  // A proxy's redirect of a retry is no step. In a browser every redirect looks foreign, with the
  // status 0, and must still move the flow.
  const isDiverted = retry.isInDoubt && response.status > 0 && isForeignRedirect(response)
  const link = isDiverted
    ? undefined
    : linkAfter(response.status, name => response.headers.get(name), hints, proof)

  const { chain } = hints
  const isUnlinked = chain !== undefined && isUnlinkedSuccess(response)
  return { response, chain, key: retry.key, link, isUnlinkedSuccess: isUnlinked }
}

/** Whether the server can have kept this body for a repeat. A stream names no length. */
function isShortEnoughToKeep({ headers }: Response): boolean {
  const length = headers.get('content-length')
  return length !== null && Number(length) <= MAX_KEPT_BYTES
}
