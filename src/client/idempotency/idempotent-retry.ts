import { KEY_HEADER } from '../../core/extensions/headers.js'
import type { Hints } from '../../core/wire.js'
import type { FetchCall } from '../call.js'
import { serverSeconds, type SigningContext } from '../contexts/signing-context.js'
import { AshContextError, AshOutcomeError } from '../errors.js'
import type { CallKey, FlowPosition } from '../flow.js'
import { isProvenUnused } from '../voiding.js'
import { Backoff } from './backoff.js'
import { chooseKey } from './choose-key.js'
import type { OpenKeys } from './open-keys.js'
import { isForeignRedirect, markUnknown, readTryOutcome, refusesEveryCopy } from './outcome.js'
import { decideRepeat, type RepeatFacts } from './repeat-decision.js'

/** The tries that a call has sent under its key. */
interface KeyedTries {
  /** When the first try was signed, by this machine's clock. */
  startMs: number
  /** When the first try was signed, by the server's clock. */
  startServerSeconds: number
  /** The user who sent the latest try. */
  owner: string | undefined
  /** Whether the server has vouched that no try before the latest one has run. */
  areProvenUnused: boolean
}

/** One call's idempotency key, what is known of its outcome, and the time that it has left. */
export class IdempotentRetry {
  readonly #call: FetchCall
  /** Where the call's flow stood when the call was made. It is unset outside a flow. */
  readonly #position: FlowPosition | undefined
  readonly #backoff: Backoff
  readonly #openKeys: OpenKeys
  #chosenKey: CallKey | undefined
  #tries: KeyedTries | undefined
  #hasDoubt = false
  #isLastTryUnused = false

  constructor(
    call: FetchCall,
    position: FlowPosition | undefined,
    retrySeconds: number,
    openKeys: OpenKeys
  ) {
    this.#call = call
    this.#position = position
    this.#backoff = new Backoff(retrySeconds, call.init.signal)
    this.#openKeys = openKeys
  }

  /** The call's key, once `prepareKey` or `beginTry` has found that it has one. */
  get key(): CallKey | undefined {
    return this.#chosenKey
  }

  /** Whether a try of this call may have run under its key. */
  get isInDoubt(): boolean {
    return this.#hasDoubt
  }

  /** Whether an earlier call of this client has ended in doubt under the same key. */
  get isRepeat(): boolean {
    return this.key !== undefined && this.isOpenKey(this.key.value)
  }

  /** Whether an earlier call, of this client or of another, may have run under the same key. */
  get mayBeRepeat(): boolean {
    const origin = this.key?.origin
    const isRestoredStep = origin === 'step' && this.#position?.isRestored === true
    return this.isRepeat || origin === 'caller' || isRestoredStep
  }

  /** Whether some call of this client has ended in doubt under the given key. */
  isOpenKey(value: string): boolean {
    return this.#openKeys.has(value)
  }

  /** Chooses the call's key, if it has one. `hints` is `undefined` if the route is not known. */
  prepareKey(headers: Record<string, string>, hints: Hints | undefined): void {
    const callerKey = headers[KEY_HEADER] as string | undefined
    const mayBeInUse = callerKey !== undefined && (hints === undefined || this.isOpenKey(callerKey))
    if (hints?.idempotent || mayBeInUse) {
      this.#chosenKey ??= chooseKey(this.#call, headers, hints ?? {}, this.#position)
    }
  }

  /** Gives a try's headers, with the key. Throws if the try could run the handler a second time. */
  beginTry(headers: Record<string, string>, signing: SigningContext): Record<string, string> {
    this.prepareKey(headers, signing.hints)
    const { key } = this
    const tries = this.#tries
    if (key === undefined) return headers
    this.#isLastTryUnused = false
    if (tries && !isProvenUnused(signing.voided)) tries.areProvenUnused = false

    const decision = decideRepeat(this.#repeatFacts(key, signing))
    if (decision === 'overdue') throw new Error('The time for retries is over.')
    // If no try has run for the earlier user, the key need not be held for them.
    if (decision === 'user-changed' && tries?.areProvenUnused) this.#hasDoubt = false
    if (decision !== 'send') {
      throw new AshOutcomeError(key.value, new Error('The route or the user has changed.'))
    }

    const { owner } = signing.context
    if (tries) tries.owner = owner
    if (!signing.hints.idempotent) return headers

    this.#tries ??= {
      startMs: Date.now(),
      startServerSeconds: serverSeconds(signing),
      owner,
      areProvenUnused: true
    }
    return { ...headers, [KEY_HEADER]: key.value }
  }

  /** Notes that a try may have run. */
  noteDoubt(): void {
    this.#hasDoubt = true
  }

  /** Notes that the server has vouched that the latest try never ran. */
  noteLastTryUnused(): void {
    this.#isLastTryUnused = true
  }

  /** Notes that a try may have run, and waits for the next. Gives `false` when the time is up. */
  waitInDoubt(response: Response | undefined): Promise<boolean> {
    this.noteDoubt()
    return this.#backoff.wait(response)
  }

  /** Gives the caller's response. One that does not settle the call is marked, and has the key. */
  finishWithResponse(response: Response): Response {
    const { key } = this
    if (key === undefined) return response

    const outcome = readTryOutcome(response)
    if (outcome === 'settled') {
      this.#openKeys.close(key.value)
      return response
    }
    if (outcome === 'turned-away' && !this.#mayHaveRunBefore(key, response)) return response

    if (outcome === 'unknown') this.noteDoubt()
    this.#rememberDoubt(key)
    return markUnknown(response, key.value)
  }

  /** Gives the context route's refusal, which says nothing of an earlier call with the same key. */
  finishWithContextRefusal(response: Response): Response {
    const { key } = this
    return key && this.mayBeRepeat ? markUnknown(response, key.value) : response
  }

  /** Gives the caller's error, which is an `AshOutcomeError` if the call may have run. */
  finishWithError(error: unknown): unknown {
    const { key } = this
    if (key === undefined) return error

    this.#rememberDoubt(key)
    if (error instanceof AshOutcomeError || this.#call.init.signal?.aborted) return error

    const isUnsentRepeat = this.mayBeRepeat && error instanceof AshContextError
    return this.isInDoubt || isUnsentRepeat ? new AshOutcomeError(key.value, error) : error
  }

  #repeatFacts(key: CallKey, signing: SigningContext): RepeatFacts {
    const { hints, context } = signing
    const tries = this.isInDoubt ? this.#tries : undefined
    return {
      limitMs: this.#backoff.limitMs,
      isIdempotent: Boolean(hints.idempotent),
      owner: context.owner,
      followsLink: hints.chain === 'continue' && Boolean(this.#position?.link),
      triesInDoubt: tries && {
        owner: tries.owner,
        elapsedMs: Date.now() - tries.startMs,
        elapsedServerSeconds: serverSeconds(signing) - tries.startServerSeconds
      },
      callInDoubt: this.isRepeat ? { owner: this.#openKeys.ownerOf(key.value) } : undefined
    }
  }

  /** Holds the key for its user, so that a later call does not send it as another. */
  #rememberDoubt(key: CallKey): void {
    const tries = this.#tries
    const hasNeverRun = tries?.areProvenUnused && this.#isLastTryUnused
    if (this.isInDoubt && tries && !hasNeverRun) this.#openKeys.open(key.value, tries.owner)
  }

  /** Whether an earlier try or call may have run, when this try was turned away, as with a 401. */
  #mayHaveRunBefore(key: CallKey, response: Response): boolean {
    if (this.isInDoubt || this.isRepeat) return true
    // With no known doubt, a redirect is far more likely the handler's own than a proxy's.
    if (isForeignRedirect(response) || !this.mayBeRepeat) return false
    // A step's key implies the same request, but the caller's own may have gone with another.
    return key.origin === 'caller' || !refusesEveryCopy(response)
  }
}
