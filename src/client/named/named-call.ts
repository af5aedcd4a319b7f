// One call of a named flow. It writes to the storage before a try, and after an answer.
import { randomHex } from '../../core/random.js'
import { unlessAborted } from '../../lib/abort.js'
import type { FetchCall } from '../call.js'
import { flowSecretFor, serverSeconds, voidingOf } from '../contexts/signing-context.js'
import type { CallFlow, FlowPosition, OutgoingTry, TryNews } from '../flow.js'
import { readTryOutcome } from '../idempotency/outcome.js'
import { holdsKey, isProvenUnused } from '../voiding.js'
import type { FlowStore } from './flow-store.js'
import {
  isSameCall,
  withDecline,
  withEarlierStep,
  withRefusal,
  withSuccess,
  withTry
} from './kept-calls.js'
import { keepRequest, keepTarget } from './kept-request.js'
import {
  isCurrent,
  joinSecrets,
  stepBeforeCall,
  withNextOpener,
  withoutNextOpener,
  withStep,
  type Mover
} from './moves.js'
import type { FlowRecord, KeptCall } from './record.js'

export class NamedCall implements CallFlow {
  readonly atCall: FlowPosition
  readonly #store: FlowStore
  readonly #call: FetchCall
  readonly #recordAtCall: FlowRecord
  readonly #sender: string
  readonly #isRepeat: boolean
  readonly #mover: Mover
  /** Once the flow has had a record, a missing one means that it has been cleared. */
  #hasSeenRecord: boolean
  /** The context of the call's latest try, on this page or the one before. */
  #lastContextId: string | undefined
  #hasTriedToOpen: boolean
  /** The response that has turned the latest try away, if one has. */
  #refusal: Response | undefined

  /** `repeated` is the kept call, if `resume()` is sending it again. */
  constructor(store: FlowStore, call: FetchCall, record?: FlowRecord, repeated?: KeptCall) {
    this.#store = store
    this.#call = call
    this.#recordAtCall = record ?? store.blank
    this.#hasSeenRecord = record !== undefined
    this.#sender = repeated?.sender ?? randomHex(8)
    this.#isRepeat = repeated !== undefined
    this.#lastContextId = repeated?.lastTry?.context_id
    // A repeat has had its first try on the page that stored it.
    this.#hasTriedToOpen = this.#isRepeat

    const { position, nextOpener } = this.#recordAtCall
    const isOpening = nextOpener !== undefined && nextOpener.name === repeated?.key
    this.atCall = { ...position, link: repeated?.link ?? position.link }
    this.#mover = {
      atCall: this.atCall,
      target: keepTarget(call),
      owner: undefined,
      opener: isOpening ? nextOpener : { name: this.#sender, secrets: [] },
      kept: repeated
    }
  }

  /** A reload may come before the answer, so the call and a new flow's secret are stored first. */
  async beforeTry(outgoing: OutgoingTry): Promise<void> {
    this.#noteTry(outgoing)
    const { chain } = outgoing.signing.hints
    const { kept } = this.#mover
    const overtakesOpener = chain === 'continue' && this.#recordAtCall.nextOpener !== undefined
    if (kept === undefined && chain !== 'start' && !overtakesOpener) return

    const writing = this.#update(stored => {
      let record = stored
      if (chain === 'start') record = this.#tryToOpen(stored)
      else if (overtakesOpener && isCurrent(stored, this.#mover)) record = withoutNextOpener(stored)
      if (kept === undefined) return record
      const isListed = record.calls.some(other => isSameCall(other, kept))
      if (!isListed && !isCurrent(record, this.#mover)) return record
      return { ...record, calls: withTry(record.calls, kept) }
    })
    await unlessAborted(this.#call.init.signal, () => writing)
  }

  async afterTry(news: TryNews): Promise<void> {
    const { headers } = news.response
    const outcome = readTryOutcome(news.response)
    if (outcome === 'turned-away') this.#refusal = news.response
    const isStep = news.link !== undefined || news.isUnlinkedSuccess
    const ended = outcome === 'settled' ? this.#mover.kept : undefined
    if (!isStep && ended === undefined) return

    // A call that was only reported may hold no key, and a repeat would then run it again.
    const isOver = headers.has('x-ash-outcome') || headers.has('x-ash-report')
    const withEnd = isOver ? withDecline : withSuccess
    await this.#update(stored => {
      const moves = isStep && isCurrent(stored, this.#mover)
      const record = moves ? withStep(stored, this.#mover, news) : stored
      return ended ? { ...record, calls: withEnd(record.calls, ended) } : record
    })
  }

  async afterCall(isInDoubt: boolean): Promise<void> {
    const { kept } = this.#mover
    if (kept === undefined || this.#refusal === undefined) return
    // A browser's redirect, with the status 0, may be the handler's own.
    const mayHaveRun = isInDoubt || this.#refusal.status === 0
    const isOutOfOrder = this.#refusal.headers.get('x-ash-error') === 'ASH_CHAIN_BROKEN'
    await this.#update(record => {
      const calls = withRefusal(record.calls, kept, mayHaveRun)
      // A click that comes after Pay is no step, and must not cost the receipt.
      const restores = isOutOfOrder && isCurrent(record, this.#mover)
      return {
        ...record,
        calls: restores ? withEarlierStep(calls, this.#recordAtCall.calls) : calls
      }
    })
  }

  #noteTry(outgoing: OutgoingTry): void {
    const { signing, key } = outgoing
    const { context_id: contextId, owner } = signing.context
    const hasNewContext = this.#lastContextId !== undefined && this.#lastContextId !== contextId
    const mayLastHaveRun = hasNewContext && !isProvenUnused(signing.voided)
    this.#lastContextId = contextId
    this.#refusal = undefined

    const mover = this.#mover
    const { secrets, seed = key?.seed } = mover.opener
    const earlier = mayLastHaveRun || this.#isRepeat ? secrets : secrets.slice(0, -1)
    const name = key?.value ?? this.#sender
    mover.opener = { name, secrets: joinSecrets(earlier, [flowSecretFor(signing)]), seed }
    mover.owner = owner

    const kept = mover.kept ?? this.#keep(outgoing)
    mover.kept = kept && {
      ...kept,
      // A user may repeat the call that they made as a guest, and it stays the guest's.
      owner: this.#isRepeat ? kept.owner : owner,
      lastTry: voidingOf(signing),
      mayHaveRun: kept.mayHaveRun || mayLastHaveRun || holdsKey(signing.resumed?.call)
    }
  }

  /** Gives `undefined` for a call that is not idempotent, or whose body is not kept. */
  #keep({ signing, headers, key }: OutgoingTry): KeptCall | undefined {
    const { hints } = signing
    const request = hints.idempotent && keepRequest(this.#call, headers, hints)
    if (!request || key === undefined) return undefined

    const record = this.#recordAtCall
    const step = stepBeforeCall(record, key.value)
    return {
      ...request,
      sender: this.#sender,
      key: key.value,
      chain: hints.chain,
      link: record.position.link,
      step,
      sentAt: serverSeconds(signing),
      mayHaveRun: step !== record.step,
      hasSucceeded: false
    }
  }

  /** A later try must not displace a newer call, nor a repeat the flow that its call has opened. */
  #tryToOpen(record: FlowRecord): FlowRecord {
    const { name } = this.#mover.opener
    // A second click's context may come when the first click's flow has gone on.
    const isContinued = record.step > 1 || record.calls.some(call => call.chain === 'continue')
    const hasGoneOn = record.position.link !== this.atCall.link && isContinued
    const isNew = !this.#hasTriedToOpen && !hasGoneOn && record.opener?.name !== name
    this.#hasTriedToOpen = true
    return isNew || record.nextOpener?.name === name ? withNextOpener(record, this.#mover) : record
  }

  async #update(change: (record: FlowRecord) => FlowRecord): Promise<void> {
    await this.#store.update(stored => {
      if (stored === undefined && this.#hasSeenRecord) return undefined
      this.#hasSeenRecord = true
      return change(stored ?? this.#recordAtCall)
    })
  }
}
