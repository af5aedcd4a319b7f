// One call, from its first try to its answer. The tries exclude one another: each uses the context of
// the one before, or has the server void that and learns that it was unused, or has the same idempotency key.
import { AshError } from '../core/errors.js'
import { GRACE_MS } from '../core/wire.js'
import type { Call } from './call.js'
import { lifeLeft, serverSeconds, type Ticket } from './contexts/ticket.js'
import type { Supply } from './contexts/supply.js'
import { AshContextError } from './errors.js'
import { isRedirectOfAnother, isUnlinkedSuccess } from './outcome.js'
import { linkAfter, noteUnlinkedSuccess, type Place } from './flow.js'
import type { Setup } from './options.js'
import { arrival, isUnanswered, type Persistence } from './persist.js'
import { discard, headersOf, send } from './send.js'
import { sign, type SignedRequest } from './sign.js'
import { readVerdict } from './verdict.js'

/** For stale contexts, and as many for wrong policies. */
const MAX_RETRIES = 2

/** What the tries of a call share. */
export interface Course {
  call: Call
  setup: Setup
  supply: Supply
  persistence: Persistence
  /** Where the flow stood when the call was made. */
  from: Partial<Place>
  /** Where it stands now. Unset outside a flow. */
  place: Place | undefined
}

export async function tryUntilAnswered(course: Course, ticket: Ticket): Promise<Response> {
  const { call, supply, persistence } = course
  let staleContexts = 0
  let wrongPolicies = 0

  for (;;) {
    const { hints } = ticket
    const signed = signTry(course, ticket)
    let response: Response
    try {
      response = await sendTry(course, ticket, signed)
    } catch (error) {
      // A page cannot read a refusal that came before the CORS hook, so the book may be dead.
      if (ticket.book && !call.init.signal?.aborted) supply.drop(ticket.holdings)
      if (!hints.idempotent || !(await persistence.waitInDoubt())) throw error
      ticket = await nextTicket(course, ticket)
      continue
    }

    const verdict = await readVerdict(
      response.status,
      name => response.headers.get(name),
      () => response.clone().json(),
      hints
    )
    const cure = supply.learn(call, ticket, verdict)
    // This may be the answer to a copy that was sent again, and the server cannot say that the first one ran.
    if (hints.idempotent && mayBeForgotten(ticket)) persistence.isInDoubt = true
    if (hints.idempotent && !verdict.isReported && isUnanswered(response)) {
      if (!(await persistence.waitInDoubt(response))) return response
      ticket = await nextTicket(course, ticket)
    } else if (cure === 'context' && staleContexts++ < MAX_RETRIES) {
      const old = ticket
      ticket = await nextTicket(course, old)
      if (hints.idempotent) persistence.isInDoubt ||= mayHaveRun(old, ticket)
      else if (ticket.voided === 'used') return usedRefusal(response)
      // A server that cannot void gets only the retries that it has always had.
      else if (
        mayHaveRun(old, ticket) ||
        (!ticket.voided && ![450, 451, 482].includes(response.status))
      )
        return response
    } else if (cure === 'policy' && wrongPolicies++ < MAX_RETRIES) {
      ticket = { ...ticket, hints: verdict.lesson! }
    } else {
      return response
    }
    discard(response)
  }
}

function signTry({ call, setup, persistence, from }: Course, ticket: Ticket): SignedRequest {
  const { hints, context } = ticket
  const headers = headersOf(call, setup)
  persistence.addKey(headers, ticket)
  const signed = sign(
    { ...context, ...hints },
    call.payload,
    headers,
    hints.chain === 'continue' ? (from.link ?? '') : '',
    serverSeconds(ticket)
  )
  return { ...signed, headers: { ...headers, ...signed.headers } }
}

/** Sends a try, and moves the flow to the link that the server has recorded. */
async function sendTry(
  { call, setup, persistence, from, place }: Course,
  { hints }: Ticket,
  signed: SignedRequest
): Promise<Response> {
  // A step must reach the server, and a browser's cache must not add a header that is signed.
  const skipsCache =
    /^(?:GET|HEAD)$/.test(call.method) &&
    (place ?? hints.chain ?? hints.headers ?? hints.idempotent)
  const response = await send(
    call,
    setup,
    signed.headers,
    signed.body,
    skipsCache ? { cache: 'no-store' } : {}
  )

  // In a browser every redirect looks so, and must still move the flow.
  const isAside = persistence.isInDoubt && response.status > 0 && isRedirectOfAnother(response)
  const link =
    !isAside && linkAfter(response.status, name => response.headers.get(name), hints, signed.proof)
  // The late answer to a second click must not take the flow back.
  if (place && link && (place.link === from.link || hints.chain !== 'continue')) {
    Object.assign(place, { link, last: persistence.keyed, isRestored: false, successes: undefined })
  } else if (place && hints.chain && isUnlinkedSuccess(response)) {
    noteUnlinkedSuccess(place, from, persistence.keyed)
  }
  if (hints.idempotent) await arrival(response)
  return response
}

/** Has the server void the last context. While the outcome is in doubt, a request for the next that goes unanswered is tried again too. */
async function nextTicket({ call, supply, persistence }: Course, last: Ticket): Promise<Ticket> {
  for (;;) {
    try {
      return await supply.take(call, last)
    } catch (error) {
      const isUnavailable =
        error instanceof AshContextError &&
        (error.status === 0 || error.status === 429 || error.status >= 500)
      if (
        !persistence.isInDoubt ||
        !isUnavailable ||
        !(await persistence.waitInDoubt(error.response))
      )
        throw error
    }
  }
}

/** A refusal for a stale context may hide a copy of the request that got through. Voiding tells, unless the store may have forgotten. */
function mayHaveRun(old: Ticket, { voided }: Ticket): boolean {
  return voided === 'used' || (voided !== 'unused' && mayBeForgotten(old))
}

function mayBeForgotten(ticket: Ticket): boolean {
  return lifeLeft(ticket) < 5000 - GRACE_MS
}

/** What the server says of a used context, in place of the refusal that something on the way had caused. */
function usedRefusal(refusal: Response): Response {
  discard(refusal)
  const error = new AshError(
    'ASH_CTX_ALREADY_USED',
    'A copy of the request got through; the handler may have run.'
  )
  return new Response(JSON.stringify(error), {
    status: 452,
    headers: { 'content-type': 'application/json', 'x-ash-error': error.code }
  })
}
