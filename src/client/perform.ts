// One call: signed if a context can be had, and else as the `withoutContext` option says.
import { KEY_HEADER } from '../core/extensions/headers.js'
import type { Call } from './call.js'
import type { Supply } from './contexts/supply.js'
import type { Ticket } from './contexts/ticket.js'
import { AshContextError } from './errors.js'
import { noteUnlinkedSuccess, type Place } from './flow.js'
import { OpenKeys } from './open-keys.js'
import type { Setup } from './options.js'
import { Persistence } from './persist.js'
import { discard, headersOf, send } from './send.js'
import { tryUntilAnswered, type Course } from './tries.js'

/** How long a context route that was missing is not asked. */
const MISSING_MS = 60_000
// A site that serves its page for any path answers 200.
const MISSING_STATUSES = [200, 404, 405]

export type Perform = (call: Call, from: Partial<Place>, place?: Place) => Promise<Response>

/** Gives the function that signs and sends a client's calls. */
export function performer(setup: Setup, supply: Supply): Perform {
  const { withoutContext, retrySeconds = 30 } = setup.options
  const openKeys = new OpenKeys()
  let missingUntil = 0
  let hasSeenReport = false
  let hasHadContext = false

  /** The response, unless ASH refused the request for want of a proof. */
  async function sendUnsigned({ call, from, place }: Course): Promise<Response | undefined> {
    const response = await send(call, setup, headersOf(call, setup), call.payload.body)
    if (response.status >= 400 && response.headers.get('x-ash-error') === 'ASH_PROOF_MISSING')
      return void discard(response)
    // The first report says that the plugin has arrived, so its route is worth another look.
    if (!hasSeenReport && response.headers.has('x-ash-report'))
      [hasSeenReport, missingUntil] = [true, 0]
    const hints = supply.knownHints(call)
    const mayBeStep = hints === undefined || hints.chain !== undefined
    if (place && mayBeStep && response.status < 400) noteUnlinkedSuccess(place, from)
    return response
  }

  /**
   * An unsigned request runs the handler whatever its key. So a call that has a key, or may have,
   * goes unsigned only to a server that has no context route, and no route that is known to keep keys.
   */
  function mayGoUnsigned({ call, from }: Course, isMissing: boolean): boolean {
    const hints = supply.knownHints(call)
    const ownKey = headersOf(call, setup)[KEY_HEADER] as string | undefined
    const isInFlow = from.link !== undefined
    const mayKeepKeys = hints === undefined ? hasHadContext || Boolean(from.link) : hints.idempotent
    if (ownKey !== undefined) return isMissing && !mayKeepKeys && !openKeys.has(ownKey)
    const mayHaveStepKey = isInFlow && (hints === undefined || hints.chain === 'continue')
    return !(mayHaveStepKey && mayKeepKeys)
  }

  /** Ends a call for which the context route has given no context. */
  async function endWithoutContext(
    course: Course,
    error: unknown,
    hasBeenSent: boolean
  ): Promise<Response> {
    const { call, persistence } = course
    if (!(error instanceof AshContextError) || persistence.isInDoubt) throw error
    const isMissing = MISSING_STATUSES.includes(error.status)
    if (withoutContext === 'send' && isMissing) missingUntil = Date.now() + MISSING_MS

    if (withoutContext === 'send' && !hasBeenSent && mayGoUnsigned(course, isMissing)) {
      const unsigned = await sendUnsigned(course)
      if (unsigned) {
        discard(error.response)
        return unsigned
      }
    }
    persistence.expectKey(headersOf(call, setup), supply.knownHints(call))
    // A 200 from the context route's place must not pass for the success of a call that was refused.
    if (withoutContext !== 'send' || error.response?.ok !== false) throw error
    // The app's HTTP library may need to see a 401. Any other answer is no word on a repeat.
    if (persistence.mayBeRepeat && (error.status < 400 || error.status >= 500)) throw error
    return persistence.markContextRefusal(error.response)
  }

  /** A book may be another user's if a cookie has changed, and a repeat must know who sends it. */
  async function firstTicket({ call, persistence }: Course): Promise<Ticket> {
    const ticket = await supply.take(call)
    persistence.expectKey(headersOf(call, setup), ticket.hints)
    if (ticket.isFresh || !persistence.isRepeat) return ticket
    supply.drop(ticket.holdings)
    return supply.take(call)
  }

  async function perform(course: Course): Promise<Response> {
    const { persistence } = course
    // The plugin may have arrived, and a call with a key of its own must not miss that.
    const skipsAsking = Date.now() < missingUntil && mayGoUnsigned(course, false)
    const early = skipsAsking && (await sendUnsigned(course))
    if (early) return early

    let ticket: Ticket | undefined
    try {
      ticket = await firstTicket(course)
      missingUntil = 0
      hasHadContext = true
      return persistence.markResponse(await tryUntilAnswered(course, ticket))
    } catch (error) {
      return endWithoutContext(course, error, skipsAsking || ticket !== undefined)
    }
  }

  return (call, from, place) => {
    const persistence = new Persistence(call, from, retrySeconds, openKeys)
    return perform({ call, setup, supply, persistence, from, place }).catch((error: unknown) => {
      throw persistence.markError(error)
    })
  }
}
