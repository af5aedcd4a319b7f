// Counts what a checkout of three idempotent steps asks of a store, for a test and the benchmark.
import { createClient } from 'fastify-ash/client'
import { build, freezeClock, guarded, until } from '../../support/app.js'
import { subject } from '../idempotency/till.js'

const OPERATIONS = ['add', 'get', 'swap', 'claimBit', 'dropIf']
const STEPS = {
  '/cart': { name: 'The opening step', chain: 'start' },
  '/shipping': { name: 'The second step', chain: { after: 'POST /cart' } },
  '/pay': { name: 'The third step', chain: { after: 'POST /shipping' } }
}

/**
 * An operation belongs to the round trip after the last one that had been answered when it began.
 * The store is changed in place, since the plugin knows a pool's store by its identity.
 */
function meter(store) {
  const count = { trips: 0, operations: 0, pending: 0 }
  for (const name of OPERATIONS) {
    const operate = store[name].bind(store)
    store[name] = async (...args) => {
      const trip = count.trips + 1
      count.operations++
      count.pending++
      const result = await operate(...args)
      count.trips = Math.max(count.trips, trip)
      count.pending--
      return result
    }
  }
  return count
}

/** Gives, for each request, its `operations` and the `trips` that its answer has waited for. */
export async function countCheckout(t, store) {
  // A lease that is due, or a new period of the flow's head, would change the counts.
  freezeClock(t)
  const count = meter(store)
  const app = await build(t, { subject, store })
  let trips
  app.addHook('onSend', async () => void (trips = count.trips))
  for (const [url, { chain }] of Object.entries(STEPS)) {
    app.post(url, guarded({ idempotent: true, chain }), async () => ({}))
  }

  const counts = {}
  async function fetch(url, { method, headers, body }) {
    const { pathname } = new URL(url)
    Object.assign(count, { trips: 0, operations: 0 })
    const answer = await app.inject({ method, url: pathname, headers, payload: body })
    if (answer.statusCode !== 200) throw new Error(`${pathname} got ${answer.statusCode}`)
    await until(() => count.pending === 0)

    const name = STEPS[pathname]?.name ?? 'The book'
    if (name in counts) throw new Error(`${name} was asked for twice.`)
    counts[name] = { trips, operations: count.operations }
    return new Response(answer.body, { headers: answer.headers })
  }

  const api = createClient({ baseUrl: 'http://shop.test', headers: { 'x-user': 'ann' }, fetch })
  const flow = api.chain()
  for (const url of Object.keys(STEPS)) await flow.fetch(url, { method: 'POST', json: {} })

  const sum = field => Object.values(counts).reduce((total, each) => total + each[field], 0)
  return { ...counts, 'The whole checkout': { trips: sum('trips'), operations: sum('operations') } }
}
