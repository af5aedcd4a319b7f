// The way between the clients and the two servers. It forges no answer of theirs, but does all else
// that a proxy can.
import { random, sleep } from './clock.js'
import { SPOILS } from './spoil.js'

/**
 * Each resolves with the response that the client gets, or with nothing. `deliver(ms, spoilt)`
 * takes a copy to a server.
 */
export const FATES = {
  dropped: async () => {},
  'answer lost': async deliver => {
    await deliver(0)
  },
  'answer late': async (deliver, ms) => {
    const response = await deliver(0)
    await sleep(ms)
    return response
  },
  delayed: (deliver, ms) => deliver(ms),
  'given up, but delivered': async (deliver, ms) => {
    void deliver(ms)
  },
  duplicated: (deliver, ms) => {
    void deliver(ms)
    return deliver(0)
  },
  resent: (deliver, ms) => {
    void deliver(0)
    return deliver(ms)
  }
}

/**
 * These change a request, and are kept from the context route: TLS has to protect what it hands
 * out.
 */
export const SPOILING_FATES = {
  spoilt: deliver => deliver(0, true),
  'spoilt, then delivered': (deliver, ms) => {
    void deliver(ms)
    return deliver(0, true)
  },
  'delivered, then spoilt': (deliver, ms) => {
    void deliver(0)
    return deliver(ms, true)
  }
}

/** Those by which a server gets a request that its client did not send, or not so often. */
export const COPYING_FATES = ['duplicated', 'resent', ...Object.keys(SPOILING_FATES)]

/** Without the ids, which differ from one play to the next. */
function describe(asked) {
  const [{ method, path, book, void: voiding }] = [asked].flat()
  return `${book ? 'a book' : 'a context'} for ${method} ${path}${voiding ? ', and void the last' : ''}`
}

/**
 * Returns a `fetch`. `nextFate(kind)` says what befalls the next request of the kind `'calls'` or
 * `'contexts'`. A server whose `inject` gives nothing has broken the connection.
 */
export function openNetwork(servers, { respells }, record, nextFate) {
  let last

  function noteVoiding(request, response) {
    const contextId = JSON.parse(request.payload).void?.context_id
    if (contextId === undefined) return
    const { voided } = response.json()
    record.voids.push({ contextId, voided })
    if (voided) record.note(`the voided context was ${voided}`)
  }

  async function arrive(request, call, label) {
    await sleep(1 + random() * 4)
    const response = await servers[Math.floor(random() * servers.length)].inject(request)
    if (response === undefined) return record.note(`${label} > the connection breaks`)
    const {
      'x-ash-error': error,
      'x-ash-report': report,
      'idempotent-replayed': replayed
    } = response.headers
    record.note(
      `${label} > ${[response.statusCode, error, report && `reported ${report}`, replayed && 'replayed'].filter(Boolean).join(' ')}`
    )
    if (call) record.deliveries.push({ call, request, response })
    else noteVoiding(request, response)
    await sleep(1)
    return response
  }

  async function send(url, { method, headers, body }) {
    const { pathname, search } = new URL(url)
    const request = {
      method,
      url: pathname + (respells ? search.replace('%20', '+') : search),
      headers: Object.fromEntries(new Headers(headers)),
      payload: body ? Buffer.from(body).toString() : undefined
    }
    const call = pathname === '/ash/context' ? undefined : record.calls[request.headers['x-call']]
    const sent = { request }
    const earlier = last ?? request
    if (call) last = request
    const label = call
      ? `call ${call.id}, try ${call.tries.push(sent)}: ${method} ${request.url}`
      : `context route: ${describe(JSON.parse(request.payload))}`

    const { fate, ms, spoil, gateway } = nextFate(call ? 'calls' : 'contexts') ?? {}
    sent.fate = fate
    if (fate === undefined) {
      sent.response = await arrive(request, call, label)
    } else {
      record.upset(`${label} is ${fate}${spoil ? ` (${spoil})` : ''}`)
      sent.response = await { ...FATES, ...SPOILING_FATES }[fate](async (wait, spoilt) => {
        await sleep(wait)
        record.upsets++
        const response = await arrive(
          spoilt ? SPOILS[spoil](request, earlier) : request,
          call,
          spoilt ? `${label}, spoilt` : label
        )
        record.upsets++
        return response
      }, ms)
      record.upsets++
    }

    if (sent.response)
      return new Response(sent.response.statusCode === 204 ? null : sent.response.body, {
        status: sent.response.statusCode,
        headers: sent.response.headers
      })
    if (gateway) return new Response('The gateway got no answer.', { status: gateway })
    throw new TypeError('fetch failed')
  }

  // An abort ends the wait for the response. The request is on its way, and arrives all the same.
  return (url, init) =>
    new Promise((resolve, reject) => {
      init.signal?.throwIfAborted()
      init.signal?.addEventListener('abort', () => reject(init.signal.reason))
      send(url, init).then(resolve, reject)
    })
}
