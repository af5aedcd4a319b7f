// A stand-in for a payment provider. It runs in the test's process, so it outlives the servers.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'

/**
 * Its ledger keeps the first result for each key. A test can set `onCall(call)` to choose whether
 * a call is charged, and whether and when it is answered.
 */
export async function startProvider(t) {
  const ledger = new Map()
  const provider = {
    calls: [],
    onCall: call => call.answer(201, call.charge()),
    chargesOf: shopper => [...ledger.values()].filter(entry => entry.shopper === shopper),

    /** Gives a coming call, neither charged nor answered. The others are served as before. */
    holdCall({ skip = 0 } = {}) {
      const usual = provider.onCall
      return new Promise(resolve => {
        provider.onCall = call => {
          if (skip-- > 0) return usual(call)
          provider.onCall = usual
          resolve(call)
        }
      })
    }
  }

  function charge({ key, shopper }) {
    if (!ledger.has(key)) ledger.set(key, { charge: `charge-${ledger.size + 1}`, shopper })
    return ledger.get(key)
  }

  const server = createServer(async (request, response) => {
    // A server may be killed halfway through its request.
    const asked = await json(request).catch(() => undefined)
    if (asked === undefined) return
    const call = {
      ...asked,
      charge: () => charge(asked),
      answer: (status, body) => response.writeHead(status).end(JSON.stringify(body)),
      isWaiting: () => !response.writableEnded && !response.closed,
      hangUp: () => response.destroy()
    }
    provider.calls.push(call)
    provider.onCall(call)
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  return Object.assign(provider, { url: `http://127.0.0.1:${server.address().port}` })
}
