// Sending a call with no proof, which `withoutContext: 'send'` allows when there is no context.
import { KEY_HEADER } from '../core/extensions/headers.js'
import { discardResponse } from '../lib/response.js'
import type { CallState } from './call-state.js'
import type { AshContextError } from './errors.js'
import { outgoingHeaders, sendCall } from './send.js'

/** How long a context route that was missing is not asked. */
const MISSING_MS = 60_000
/** The statuses of a server with no context route. A site that serves a page anywhere says 200. */
const MISSING_STATUSES = [200, 404, 405]

export function isRouteMissing({ status }: AshContextError): boolean {
  return MISSING_STATUSES.includes(status)
}

/** Sends a client's unsigned requests, and remembers whether its server has a context route. */
export class UnsignedFallback {
  #routeMissingUntil = 0
  #hasSeenReport = false
  #hasHadContext = false

  noteRouteMissing(): void {
    this.#routeMissingUntil = Date.now() + MISSING_MS
  }

  noteContextReceived(): void {
    this.#routeMissingUntil = 0
    this.#hasHadContext = true
  }

  /** Whether a call may go unsigned at once, because the context route was missing a moment ago. */
  maySkipContextRoute(state: CallState): boolean {
    // The plugin may have arrived since, and a call with the caller's own key must not miss that.
    const isMissingNow = false
    return Date.now() < this.#routeMissingUntil && this.maySend(state, isMissingNow)
  }

  /**
   * Whether a call may go unsigned. An unsigned request runs the handler whatever its key. So a
   * call that has a key, or may have one, does not go unsigned to a route that may keep keys. One
   * with the caller's own key also needs the context route to have been found missing just now.
   */
  maySend({ call, config, contexts, retry, flow }: CallState, isMissingNow: boolean): boolean {
    const hints = contexts.knownHints(call)
    const hasMetPlugin = this.#hasHadContext || Boolean(flow?.atCall.link)
    const mayKeepKeys = hints === undefined ? hasMetPlugin : hints.idempotent

    const callerKey = outgoingHeaders(call, config)[KEY_HEADER] as string | undefined
    if (callerKey !== undefined) return isMissingNow && !mayKeepKeys && !retry.isOpenKey(callerKey)

    const mayContinueFlow = hints === undefined || hints.chain === 'continue'
    const mayHaveStepKey = flow !== undefined && mayContinueFlow
    return !(mayHaveStepKey && mayKeepKeys)
  }

  /** Sends a call unsigned. The result is `undefined` if ASH refused it for want of a proof. */
  async send({ call, config, contexts, flow }: CallState): Promise<Response | undefined> {
    const response = await sendCall(call, config, outgoingHeaders(call, config), call.payload.body)
    const { status, headers } = response
    if (status >= 400 && headers.get('x-ash-error') === 'ASH_PROOF_MISSING') {
      discardResponse(response)
      return undefined
    }

    // The first report shows that the plugin has arrived, so its route is worth another look.
    if (!this.#hasSeenReport && headers.has('x-ash-report')) {
      this.#hasSeenReport = true
      this.#routeMissingUntil = 0
    }

    const hints = contexts.knownHints(call)
    const mayBeStep = hints === undefined || hints.chain !== undefined
    const isUnlinkedSuccess = mayBeStep && status < 400
    await flow?.afterTry({
      response,
      chain: hints?.chain,
      key: undefined,
      link: undefined,
      isUnlinkedSuccess
    })
    return response
  }
}
