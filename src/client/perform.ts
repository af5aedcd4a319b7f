// What becomes of a call for which no context can be had.
import type { Call } from './call.js'
import type { Supply } from './contexts/supply.js'
import { AshContextError } from './errors.js'
import type { Place } from './flow.js'
import type { Setup } from './options.js'
import { discard, headersOf, send } from './send.js'
import { performSigned } from './tries.js'

/** How long a context route that was missing is not asked. */
const MISSING_MS = 60_000
// A site that serves its page for any path answers 200.
const MISSING_STATUSES = [200, 404, 405]

export type Perform = (call: Call, from: Partial<Place>, place?: Place) => Promise<Response>

/** Gives the function that signs and sends a client's calls. */
export function performer (setup: Setup, supply: Supply): Perform {
  let missingUntil = 0
  let hasSeenReport = false

  /** The response, unless ASH refused the request for want of a proof. */
  async function sendUnsigned (call: Call): Promise<Response | undefined> {
    const response = await send(call, setup, headersOf(call, setup), call.payload.body)
    if (response.status >= 400 && response.headers.get('x-ash-error') === 'ASH_PROOF_MISSING') return void discard(response)
    // The first report says that the plugin has arrived, so its route is worth another look.
    if (!hasSeenReport && response.headers.has('x-ash-report')) [hasSeenReport, missingUntil] = [true, 0]
    return response
  }

  return async (call, from, place) => {
    let hasBeenSent = Date.now() < missingUntil
    const early = hasBeenSent && await sendUnsigned(call)
    if (early) return early

    try {
      const ticket = await supply.take(call)
      missingUntil = 0
      hasBeenSent = true
      return await performSigned(call, ticket, setup, supply, from, place)
    } catch (error) {
      if (setup.options.withoutContext !== 'send' || !(error instanceof AshContextError)) throw error
      if (MISSING_STATUSES.includes(error.status)) missingUntil = Date.now() + MISSING_MS
      const unsigned = !hasBeenSent && await sendUnsigned(call)
      if (unsigned) {
        discard(error.response)
        return unsigned
      }
      // A 200 from the context route's place must not pass for the success of a call that was refused.
      if (error.response?.ok === false) return error.response
      throw error
    }
  }
}
