// A call to an idempotent route succeeds once at most, and its repeats get that answer.
import type { FastifyRequest } from 'fastify'
import { hashProof } from '../../core/proof/digest.js'
import { randomHex } from '../../core/random.js'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import { toStoreError } from '../../store/errors.js'
import { alreadyUsed } from '../contexts/context.js'
import { fingerprint } from '../fingerprint.js'
import { checkLink, findLink } from '../flows/links.js'
import { beginStep, keepPlace, type Step } from '../flows/step.js'
import { extensionError } from '../errors/codes.js'
import { refuse } from '../errors/refuse.js'
import { unlessWaived } from '../errors/waive.js'
import type { Visit } from '../pipeline/state.js'
import { Keeper, Replay, type StandIn } from './answer.js'
import { Claim } from './claim.js'
import { callKey, type CallRecord } from './record.js'

type Call = Pick<CallRecord, 'request' | 'after' | 'link' | 'mark'>

/**
 * Claims the call's key, uses the context up with `spend`, and claims the link. If the key is another request's,
 * it readies that one's answer, or throws.
 *
 * The key comes first, so that a try whose context is used has been to the key already. A client voids each try
 * before the next, so none can take the key after a later one was declined and has freed it.
 */
export async function beginCall(
  visit: Visit,
  key: string,
  spend: (visit: Visit) => MaybePromise<void>
): Promise<Step | undefined> {
  const { request, headers, settings } = visit
  const call: Call = {
    request: fingerprint(`${visit.keyed!.asked}|${visit.bodyHash}`),
    after: headers.chainHash,
    link: hashProof(headers.proof),
    mark: randomHex(8)
  }
  const claim = new Claim(
    settings.store,
    callKey(visit.context!.subject, key),
    settings.idempotencyTtlSeconds * 1000,
    call
  )

  let earlier: CallRecord | undefined
  try {
    earlier = await claim.take()
    if (earlier === undefined) {
      await spend(visit)
      return watchCall(visit, claim, await beginStepOfCall(visit))
    }
  } catch (error) {
    // The handler will not run, and the claim may have landed even if its reply was lost.
    await insist(request, 'freed', () => claim.free())
    throw error
  }
  // A copy of this very try has the key. Were this one to get the context, neither would run.
  if (earlier.link === call.link && earlier.mark !== call.mark) throw alreadyUsed()
  await spend(visit)
  visit.standIn = await repeat(visit, call, earlier)
  return undefined
}

/** Gives `undefined` outside a flow, and for a call that is let off a failed check. */
async function beginStepOfCall(visit: Visit): Promise<Step | undefined> {
  let step: Step | undefined
  await unlessWaived(visit, async () => {
    await checkLinkNow(visit)
    step = await beginStep(visit)
  })
  return step
}

async function checkLinkNow(visit: Visit): Promise<void> {
  if (visit.route.policy.chain !== 'continue') return
  await findLink(visit)
  await checkLink(visit)
}

/** The link is settled first: whoever then finds the key free or done must find the flow so too. */
function watchCall(visit: Visit, claim: Claim, step: Step | undefined): Step {
  const { request, reply } = visit
  const keeper = (visit.standIn = new Keeper(reply))
  const number = step?.chain!.step
  return {
    chain: step?.chain ?? null,
    async end(end) {
      const { outcome, status, answer: late } = end
      if (late !== undefined) keeper.keep(late.reply, late.payload)
      const { answer } = keeper
      if (visit.waived !== undefined) keepPlace(reply)
      await step?.end(end)
      if (outcome === 'failure') return insist(request, 'freed', () => claim.free())
      if (outcome === 'doubt')
        return insist(request, 'settled', () => claim.close({ state: 'unknown' }))
      return insist(request, 'settled', () =>
        claim.close({ state: 'done', status, step: number, answer })
      )
    }
  }
}

/** What a request gets whose key an earlier one has. */
async function repeat(visit: Visit, call: Call, earlier: CallRecord): Promise<StandIn> {
  const { request, reply, settings } = visit
  const { state, status, step, link, answer } = earlier
  // A client that has had the answer stands on the link that the call made.
  if (call.request !== earlier.request || (call.after !== earlier.after && call.after !== link)) {
    await unlessWaived(visit, checkLinkNow)
    throw extensionError(
      'ASH_IDEMPOTENCY_KEY_REUSED',
      'This Idempotency-Key has been used for another method, target or signed content. If this repeats a call, look up how that ended; if not, give it a key of its own.'
    )
  }
  if (state !== 'done') {
    reply.header('retry-after', 1)
    throw extensionError(
      'ASH_CALL_IN_PROGRESS',
      'A call with this Idempotency-Key is still running, or its outcome is unknown; it will not be run again. ' +
        'Ask again with the same key. If that does not end, find out what happened before you use another.'
    )
  }

  const marks = {
    'idempotent-replayed': 'true',
    ...(step !== undefined && { 'x-ash-step': String(step), 'x-ash-link': link })
  }
  if (answer !== undefined) return new Replay(reply, answer, marks)
  const notKept = extensionError(
    'ASH_ANSWER_NOT_KEPT',
    `This call succeeded, with status ${status}, and the answer was not kept: it was a stream, or larger than 64 KiB. Do not send it anew; look up its result.`
  )
  return {
    handle: () => refuse(settings, notKept, request, reply.headers(marks)),
    beforeHooks: payload => payload
  }
}

/** A write that fails leaves the key held for its whole lifetime, so it gets a second try. Each is safe to repeat. */
async function insist(
  request: FastifyRequest,
  action: string,
  write: () => Promise<void>
): Promise<void> {
  await write()
    .catch(write)
    .catch((error: unknown) =>
      request.log.error(
        { code: 'ASH_INTERNAL_ERROR', cause: toStoreError(error).message },
        `An idempotency key could not be ${action}; repeats of its call may get 409 until it expires.`
      )
    )
}
