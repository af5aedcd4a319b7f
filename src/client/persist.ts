// Seeing a call to an idempotent route through.
import { KEY_HEADER } from '../core/extensions/headers.js'
import { MAX_KEPT_BYTES, type Hints } from '../core/wire.js'
import { unlessAborted } from '../lib/abort.js'
import type { Call } from './call.js'
import { serverSeconds, type Ticket } from './contexts/ticket.js'
import { AshContextError, AshOutcomeError } from './errors.js'
import { keyFor, type Keyed, type Place } from './flow.js'
import type { OpenKeys } from './open-keys.js'
import { isRedirectOfAnother, isRefusedAsEver, markUnknown, outcomeIn } from './outcome.js'

/** For the trip to the context route that follows the last wait. */
const LAST_TRIP_MS = 500
/** How far the clocks of two servers may differ. */
const SERVER_SKEW_SECONDS = 60

/** A call's key, what is known of its outcome, and the time that it has left. */
export class Persistence {
  /** Set by the first try on an idempotent route, or by `expectKey`. */
  keyed: Keyed | undefined
  /** Whether a try of this call may have run under that key. */
  isInDoubt = false
  private readonly call: Call
  private readonly from: Partial<Place>
  private readonly limitMs: number
  private readonly openKeys: OpenKeys
  private readonly start = Date.now()
  /** When the first try with the key was signed, by this machine's clock and by the server's. */
  private firstTry: { ms: number; serverSeconds: number } | undefined
  private waited = 0
  private owner: string | undefined
  /** Whether a try has been followed by another without the server's word that it was unused. */
  private hasUnvoidedTry = false
  /** Set when the user has changed, and no try has run for the earlier one. */
  private hasRunForNobody = false

  constructor(call: Call, from: Partial<Place>, seconds: number, openKeys: OpenKeys) {
    this.call = call
    this.from = from
    this.limitMs = seconds * 1000
    this.openKeys = openKeys
  }

  /** Whether an earlier call of this client has ended in doubt under the same key. */
  get isRepeat(): boolean {
    return this.keyed !== undefined && this.openKeys.has(this.keyed.key)
  }

  /** Whether an earlier call may have run under the same key, made by this client or by another. */
  get mayBeRepeat(): boolean {
    const origin = this.keyed?.origin
    return (
      this.isRepeat || origin === 'caller' || (origin === 'step' && this.from.isRestored === true)
    )
  }

  /** Puts the key on a try. Throws if the try could run the handler a second time. */
  addKey(headers: Record<string, string>, ticket: Ticket): void {
    const {
      hints,
      context: { owner }
    } = ticket
    this.expectKey(headers, hints)
    // A key holds back a second run only on an idempotent route, for its user, and while it lives.
    if (this.isInDoubt && this.isOverdue(ticket)) throw new Error('The time for retries is over.')
    if (this.firstTry && ticket.voided !== 'unused') this.hasUnvoidedTry = true
    if (this.hasChanged(hints, owner)) {
      this.hasRunForNobody = owner !== this.owner && !this.hasUnvoidedTry
      throw new AshOutcomeError(this.keyed!.key, new Error('The route or the user has changed.'))
    }
    this.owner = owner
    if (!hints.idempotent) return
    this.firstTry ??= { ms: Date.now(), serverSeconds: serverSeconds(ticket) }
    headers[KEY_HEADER] = this.keyed!.key
  }

  /** Works out the call's key, if it has one. `hints` is `undefined` if the route is not known. */
  expectKey(headers: Record<string, string>, hints: Hints | undefined): void {
    const given = headers[KEY_HEADER] as string | undefined
    const isOwnKeyInUse = given !== undefined && (hints === undefined || this.openKeys.has(given))
    if (hints?.idempotent || isOwnKeyInUse)
      this.keyed ??= keyFor(this.call, headers, hints ?? {}, this.from)
  }

  /** After a try that may have run: waits for the next, or says `false` when the time is up. */
  async waitInDoubt(response?: Response): Promise<boolean> {
    this.isInDoubt = true
    const asked = Number(response?.headers.get('retry-after')) * 1000 || 0
    // Each wait is about as long as all those before it.
    const delay = Math.max(asked, Math.min(100 + this.waited, 4000) * (0.5 + Math.random() / 2))
    if (Math.max(this.waited, Date.now() - this.start) + delay > this.limitMs) return false
    this.waited += delay
    let timer: ReturnType<typeof setTimeout>
    return unlessAborted(
      this.call.init.signal,
      () =>
        new Promise<boolean>(resolve => {
          timer = setTimeout(resolve, delay, true)
        })
    ).finally(() => clearTimeout(timer))
  }

  /** Marks an answer that does not settle the call, and gives the key with which to ask again. */
  markResponse(response: Response): Response {
    if (this.keyed === undefined) return response
    const told = outcomeIn(response)
    if (told === 'settled') this.openKeys.close(this.keyed.key)
    const isUnknown = told === 'unknown' || (told === 'silent' && this.staysInDoubt(response))
    if (!isUnknown) return response

    if (told === 'unknown') this.isInDoubt = true
    this.rememberDoubt()
    return markUnknown(response, this.keyed.key)
  }

  /** The context route's refusal says nothing of an earlier call with the same key. */
  markContextRefusal(response: Response): Response {
    return this.mayBeRepeat ? markUnknown(response, this.keyed!.key) : response
  }

  markError(error: unknown): unknown {
    this.rememberDoubt()
    if (error instanceof AshOutcomeError || this.call.init.signal?.aborted) return error
    const isUnknown = this.isInDoubt || (this.mayBeRepeat && error instanceof AshContextError)
    return isUnknown ? new AshOutcomeError(this.keyed!.key, error) : error
  }

  private rememberDoubt(): void {
    if (!this.isInDoubt || !this.firstTry || this.hasRunForNobody) return
    this.openKeys.open(this.keyed!.key, this.owner)
  }

  /** For an answer that says nothing of the call, such as a hook's 401. */
  private staysInDoubt(response: Response): boolean {
    if (this.isInDoubt || this.isRepeat) return true
    // With no known doubt, a redirect is far more likely the handler's own.
    if (isRedirectOfAnother(response) || !this.mayBeRepeat) return false
    return this.keyed!.origin === 'caller' || !isRefusedAsEver(response)
  }

  private hasChanged({ idempotent, chain }: Hints, owner: string | undefined): boolean {
    if (this.isInDoubt) return !idempotent || owner !== this.owner
    if (!this.isRepeat) return false
    // A link is followed once, whoever sends it, so a guest may sign in and take the step again.
    const isHeldByLink = chain === 'continue' && Boolean(this.from.link)
    return !idempotent || (!isHeldByLink && owner !== this.openKeys.ownerOf(this.keyed!.key))
  }

  /** A machine can sleep for longer than a key lives, and its clock need not show that. */
  private isOverdue(ticket: Ticket): boolean {
    const first = this.firstTry!
    const secondsOnServer = serverSeconds(ticket) - first.serverSeconds - SERVER_SKEW_SECONDS
    return Math.max(Date.now() - first.ms - LAST_TRIP_MS, secondsOnServer * 1000) > this.limitMs
  }
}

/** Whether a response is worth another try under the same key. A 409 or 452 may be the handler's own word. */
export function isUnanswered({ status, headers }: Response): boolean {
  return (
    (status > 501 && status < 505) ||
    /^ASH_(?:CALL_IN_PROGRESS|CTX_ALREADY_USED)$/.test(headers.get('x-ash-error')!)
  )
}

/** Waits for a body that is short enough to be kept, so that one that breaks off is asked for again. A stream names no length. */
export async function arrival(response: Response): Promise<void> {
  if (Number(response.headers.get('content-length') ?? NaN) <= MAX_KEPT_BYTES)
    await response.clone().arrayBuffer()
}
