// Seeing a call to an idempotent route through.
import { KEY_HEADER } from '../core/extensions/headers.js'
import { MAX_KEPT_BYTES } from '../core/wire.js'
import { unlessAborted } from '../lib/abort.js'
import type { Call } from './call.js'
import type { Ticket } from './contexts/ticket.js'
import { AshOutcomeError } from './errors.js'
import { keyFor, type Place } from './flow.js'

/** A call's key, what is known of its outcome, and the time that it has left. */
export class Persistence {
  /** Set by the first try on an idempotent route. */
  keyed: Place['last']
  /** Whether a try under that key may have run. */
  isInDoubt = false
  private readonly call: Call
  private readonly from: Partial<Place>
  private readonly limitMs: number
  private readonly start = Date.now()
  private waited = 0
  private owner: string | undefined

  constructor (call: Call, from: Partial<Place>, seconds: number) {
    this.call = call
    this.from = from
    this.limitMs = seconds * 1000
  }

  /** A key holds back a second run only on an idempotent route, and only for the user who sent it. */
  addKey (headers: Record<string, string>, { hints, context }: Ticket): void {
    if (this.isInDoubt && (!hints.idempotent || context.owner !== this.owner)) throw new Error('The route or the user has changed.')
    this.owner = context.owner
    if (hints.idempotent) headers[KEY_HEADER] = (this.keyed ??= keyFor(this.call, headers, hints, this.from)).key
  }

  /** After a try that may have run: waits for the next, or says `false` when the time is up. */
  async waitInDoubt (response?: Response): Promise<boolean> {
    this.isInDoubt = true
    const asked = Number(response?.headers.get('retry-after')) * 1000 || 0
    // Each wait is about as long as all those before it.
    const delay = Math.max(asked, Math.min(100 + this.waited, 4000) * (0.5 + Math.random() / 2))
    if (Math.max(this.waited, Date.now() - this.start) + delay > this.limitMs) return false
    this.waited += delay
    let timer: ReturnType<typeof setTimeout>
    return unlessAborted(this.call.init.signal, () => new Promise<boolean>(resolve => { timer = setTimeout(resolve, delay, true) })).finally(() => clearTimeout(timer))
  }

  /** Marks an answer that does not settle the call, and gives the key with which to ask again. */
  markResponse (response: Response): Response {
    if (!this.keyed || !leavesDoubt(response, this.isInDoubt)) return response
    const marked = new Response(response.body, response)
    marked.headers.set('x-ash-outcome', 'unknown')
    marked.headers.set(KEY_HEADER, this.keyed.key)
    return marked
  }

  markError (error: unknown): unknown {
    return this.isInDoubt && !this.call.init.signal?.aborted ? new AshOutcomeError(this.keyed!.key, error) : error
  }
}

/** Whether a response is worth another try under the same key. A 409 or 452 may be the handler's own word. */
export function isUnanswered ({ status, headers }: Response): boolean {
  return (status > 501 && status < 505) || /^ASH_(?:CALL_IN_PROGRESS|CTX_ALREADY_USED)$/.test(headers.get('x-ash-error')!)
}

/** Waits for a body that is short enough to be kept, so that one that breaks off is asked for again. A stream names no length. */
export async function arrival (response: Response): Promise<void> {
  if (Number(response.headers.get('content-length') ?? NaN) <= MAX_KEPT_BYTES) await response.clone().arrayBuffer()
}

function leavesDoubt ({ status, headers }: Response, wasInDoubt: boolean): boolean {
  const told = headers.get('x-ash-outcome')
  if (told) return told === 'unknown'
  // A hook or a proxy may fail after a success, and a server whose store has failed cannot tell of a copy that got through.
  return status >= 500 || (wasInDoubt && status >= 400 && !headers.has('idempotent-replayed'))
}
