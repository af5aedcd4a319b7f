// A `fetch` that records each request, and does to the first payment what the switches say.
import { isOn } from './form.ts'
import { note, saveRun, type Run, type Trip } from './run.ts'
import { showLog } from './view.ts'

/** The provider takes longer than this, so the reload comes while Pay is running. */
const RELOAD_AFTER_MS = 150

export function network(run: Run): (url: string, init: RequestInit) => Promise<Response> {
  return (url, init) => {
    if (url.endsWith('/ash/context')) return askForContext(run, url, init)
    if (url.endsWith('/pay') && run.payments++ === 0) return makeTrouble(run, url, init)
    return send(run, url, init, {})
  }
}

// The answer holds the signing key, so the page does not show it.
function askForContext(run: Run, url: string, init: RequestInit): Promise<Response> {
  const { resume, void: voided } = JSON.parse(String(init.body))
  if (resume) note(run, 'The client asks the server where the checkout stands.')
  else if (!voided) note(run, 'The client gets the contexts that it signs with.')
  run.requests++
  showLog(run)
  return fetch(url, init)
}

async function makeTrouble(run: Run, url: string, init: RequestInit): Promise<Response> {
  const body = JSON.parse(String(init.body))
  if (isOn('change-amount')) body.amount /= 10
  if (isOn('change-note')) body.note += ' (changed on the way)'
  const sent = JSON.stringify(body)
  const isLost = isOn('lose') || isOn('reload')
  const headers = isOn('die') ? { ...init.headers, 'x-demo-die': '1' } : init.headers

  const sending = send(run, url, { ...init, headers }, { sent, isLost })
  if (isOn('reload')) return reloadSoon(run)
  const response = await sending
  if (isOn('replay')) await send(run, url, init, { sent, isCopy: true })
  if (isLost) throw new TypeError('Failed to fetch')
  return response
}

/** Never resolves, as the page is gone before it has an answer. */
function reloadSoon(run: Run): Promise<never> {
  return new Promise(() => {
    setTimeout(() => {
      note(run, 'The shopper reloads the page.')
      saveRun(run)
      location.reload()
    }, RELOAD_AFTER_MS)
  })
}

async function send(
  run: Run,
  url: string,
  init: RequestInit,
  trouble: Partial<Trip>
): Promise<Response> {
  const signed = String(init.body)
  const headers = Object.fromEntries(new Headers(init.headers))
  const trip: Trip = { path: new URL(url).pathname, headers, signed, sent: signed, ...trouble }
  run.log.push(trip)
  run.requests++
  showLog(run)
  try {
    const response = await fetch(url, { ...init, body: trip.sent })
    trip.answer = {
      status: response.status,
      code: response.headers.get('x-ash-error'),
      isReplayed: response.headers.has('idempotent-replayed'),
      text: await response.clone().text()
    }
    return response
  } catch (error) {
    trip.isLost = true
    throw error
  } finally {
    showLog(run)
  }
}
