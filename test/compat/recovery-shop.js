// A shop whose payments recover on today's server. The second release serves it without `recover`.
import { bare, gate, guarded, listen } from '../support/app.js'

/**
 * A payment answers 201 with a receipt that is new for each run, and is listed in `app.runs`.
 * `app.nextRun(act)` has the next one end as `act(reply)` says.
 */
export async function openRecoveryShop(t, { ash, isRelease }, store) {
  const app = bare(t)
  const line = watched(store)
  await app.register(ash, {
    subject: request => request.headers.authorization,
    store: line.store,
    ...(!isRelease && { leaseSeconds: 1 })
  })

  const acts = []
  async function pay(request, reply) {
    await app.echo(request)
    reply.code(201)
    return (await acts.shift()?.(reply)) ?? { receipt: crypto.randomUUID() }
  }

  const payment = chain =>
    guarded({ idempotent: true, chain, ...(!isRelease && { recover: true }) })
  const tellPlace = async request => request.ash.chain
  app
    .post('/charge', payment(), pay)
    .post('/cart', guarded({ chain: 'start' }), tellPlace)
    .post('/pay', payment({ after: 'POST /cart' }), pay)
    .post('/review', guarded({ chain: { after: 'POST /pay' } }), tellPlace)

  /** Holds the next payment in its handler until the test ends. The promise tells its start. */
  function holdNextRun(t) {
    const [started, mayEnd] = [gate(), gate()]
    t.teardown(() => mayEnd.open())
    acts.push(() => {
      started.open()
      return mayEnd
    })
    return started
  }

  const nextRun = act => acts.push(act)
  return Object.assign(app, { baseUrl: await listen(app), isRelease, line, nextRun, holdNextRun })
}

/** A server's line to its store. It counts the swaps that land, and fails once it `isCut`. */
function watched(store) {
  const line = { swaps: 0, isCut: false }
  line.store = new Proxy(store, {
    get(store, name) {
      if (typeof store[name] !== 'function') return store[name]
      if (!['add', 'get', 'swap', 'dropIf'].includes(name)) return store[name].bind(store)
      return async (...args) => {
        if (line.isCut) throw new Error('The store is out of reach.')
        const result = await store[name](...args)
        if (name === 'swap' && result === true) line.swaps++
        return result
      }
    }
  })
  return line
}

export function timeOut() {
  throw new Error('The provider timed out.')
}

/** Doubt on the released server: the handler succeeds, but JSON has no BigInt. */
export const failToSerialize = () => ({ total: 5n })
