// A call is all the requests that share an idempotency key, and a try is one of those requests.
// A call succeeds once at most, and its repeats get the answer of that success.
import type { FastifyBaseLogger, FastifyReply } from 'fastify'
import { hashProof } from '../../core/proof/digest.js'
import { andThen, together, type MaybePromise } from '../../lib/maybe-promise.js'
import { merge } from '../../lib/merge.js'
import { checkRoom } from '../../store/room.js'
import { addAlias, resolveAlias } from '../flows/aliases.js'
import { claimForCall } from '../flows/call-links.js'
import { placeAfter, type OpenLink } from '../flows/order.js'
import type { ServerState } from '../outcomes/in-flight.js'
import type { Settings } from '../settings.js'
import { shareOf, shareOfNextStep } from '../shares.js'
import type { AshChain } from '../types.js'
import { asFailed, finishFailure } from './endings.js'
import { freeLater } from './free-later.js'
import { CallHold } from './hold.js'
import type { CallRequest } from './key.js'
import { loggerOf, retryOnceOrLog } from './log.js'
import { findHolder, takeKey } from './lookup.js'
import {
  hashCall,
  hidesLink,
  isFromReleasedServer,
  newMark,
  stateOf,
  type CallRecord,
  type CallStep
} from './record.js'
import { inProgress, nothingToRepeat } from './repeat.js'
import { CallSlot, type CallEntry } from './slot.js'

/** What is known of a try, beside what it asks for. */
export interface TryFacts {
  /** The fingerprint of the subject that the key belongs to. */
  subject: string
  chainHash: string
  proof: string
  /** The route, as `'METHOD /pattern'`. */
  route: string
  /** The try's place, if its route opens a flow. */
  firstPlace: AshChain | undefined
  continuesFlow: boolean
  /** Whether the try has been let off a failed check. */
  isWaived: boolean
}

/** One try's part in its call, until a handler runs. */
export class IdempotentCall {
  readonly slot: CallSlot
  readonly reply: FastifyReply
  /** The record that this try stores if the key is free. */
  readonly own: CallRecord
  private readonly subject: string
  /** Set once this try has asked the store for the link. */
  private linkHold: CallHold | undefined
  private isLogBound = false

  constructor(asked: CallRequest, facts: TryFacts, settings: Settings, reply: FastifyReply) {
    const { subject, firstPlace, continuesFlow, isWaived } = facts
    const now = Date.now()
    this.slot = new CallSlot(hashCall(subject, asked.key), settings, shareOf(subject, settings))
    this.reply = reply
    this.subject = subject
    this.own = {
      state: 'running',
      until: now + this.slot.ttlMs,
      request: asked.fingerprint,
      after: facts.chainHash,
      link: hashProof(facts.proof),
      mark: newMark(),
      startedAt: now,
      route: facts.route,
      lease: now + this.slot.leaseMs
    }
    if (isWaived) this.own.waived = true
    else if (firstPlace !== undefined) this.own.flow = merge(firstPlace, { subject })
    // A recovery must know that the link is this call's, even after that link has expired.
    else if (continuesFlow) this.own.phase = 'claiming'
  }

  get log(): FastifyBaseLogger {
    return this.reply.request.log
  }

  /** Gives this try's hold on the key if that was free, and otherwise the holder's entry. */
  takeKey(): MaybePromise<CallHold | CallEntry> {
    return andThen(takeKey(this.slot, this.own, this.log), entry => {
      if (entry === undefined) throw inProgress(this.reply)
      if (entry.record.mark !== this.own.mark) return entry
      this.checkRoomForLink()
      return new CallHold(this.slot, entry)
    })
  }

  /** A step's link is stored whatever room is left, so the step is refused before it runs. */
  private checkRoomForLink(): void {
    const { settings, share } = this.slot
    const opensFlow = this.own.flow !== undefined
    const continuesFlow = this.own.phase === 'claiming'
    if (opensFlow) checkRoom(share, settings.store)
    if (continuesFlow) checkRoom(shareOfNextStep(this.subject, settings), settings.store)
  }

  /** For a try that must not start a call: gives the entry of the key's holder. */
  async findToRepeat(): Promise<CallEntry> {
    const entry = await findHolder(this.slot, this.log)
    if (entry === undefined) throw nothingToRepeat()
    return entry
  }

  /** Claims the link of the step before, and gives this call's place in that flow. */
  async claimLink(hold: CallHold, previous: OpenLink): Promise<CallStep> {
    this.linkHold = hold
    const { hash, settings } = this.slot
    await claimForCall(previous, { holder: this.own.mark, call: hash }, settings)
    return merge(placeAfter(previous), { subject: this.subject })
  }

  /** Frees what this try has claimed, or may have, when its handler is not going to run. */
  async abandon(server: ServerState): Promise<void> {
    const { slot, own, linkHold } = this
    const log = this.isLogBound ? this.log : loggerOf(this.log, slot.attemptIdOf(0), own)
    const free = (): Promise<void> =>
      linkHold ? freeKeyAndLink(slot, linkHold) : slot.dropOwn(own)
    const complaint =
      'An idempotency key could not be freed; its repeats get 409 while that is tried again.'
    const isFreed = await retryOnceOrLog(log, complaint, free)
    if (!isFreed) freeLater({ free, server, log }, slot.leaseMs / 3)
  }

  /** From here on, each line that the request logs names the call, the handler's own too. */
  bindLog(attemptId: string, record: Pick<CallRecord, 'flow'>): void {
    const log = loggerOf(this.log, attemptId, record)
    this.reply.request.log = log
    this.reply.log = log
    this.isLogBound = true
  }

  /** Whether the key's holder is another copy of this very request, with the same proof. */
  isCopyOf(holder: CallRecord): boolean {
    return holder.link === this.own.link
  }

  /** Whether this try asks for the same as the key's holder, at the same place in its flow. */
  async repeats(holder: CallRecord): Promise<boolean> {
    const { request, after } = this.own
    if (request !== holder.request) return false
    // A client that has had the answer stands on the link that the call made.
    if (after === holder.after || after === holder.link) return true

    const [own, holders] = await together(
      [after, holder.after].map(hash => () => resolveAlias(hash, this.slot.settings))
    )
    return own === holders || own === holder.link
  }

  /** Lets this try's client go on from a step's redirect, though it cannot read the link there. */
  aliasLink(done: CallRecord): MaybePromise<unknown> {
    if (!hidesLink(done) || done.link === this.own.link) return
    return retryOnceOrLog(
      this.log,
      "A link's alias could not be recorded; a browser's flow can go on once it is resumed.",
      () => addAlias(this.own.link, done.link, this.slot.share, this.slot.settings)
    )
  }

  /** Only a handler that was given the attempt id can safely be run again under it. */
  mayRecover(holder: CallRecord): boolean {
    const hadAttemptId = !isFromReleasedServer(holder) && holder.waived === undefined
    return stateOf(holder) === 'unknown' && hadAttemptId && this.own.waived === undefined
  }

  /** Makes a call whose outcome is unknown this try's. Of many tries, one gets the hold. */
  async takeOver(holder: CallEntry, attempt: number): Promise<CallHold | undefined> {
    const { slot, own } = this
    const entry = await slot.takeOver(holder, own.mark, {
      state: 'running',
      // A client that has had a success, which the store missed, stays on the link that it has.
      link: own.after === holder.record.link ? own.after : own.link,
      attempt: attempt || undefined,
      lease: Date.now() + slot.leaseMs
    })
    return entry && new CallHold(slot, entry)
  }
}

/** If this try has been taken for dead, whoever did that has seen to the link. */
async function freeKeyAndLink(slot: CallSlot, hold: CallHold): Promise<void> {
  const failed = await hold.end(asFailed(undefined))
  if (failed !== undefined) await finishFailure(slot, failed)
}
