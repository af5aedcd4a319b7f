// A checkout whose Pay is a step, an idempotent call or both, and what became of a payment.
import ash from 'fastify-ash'
import { bare, guarded } from '../../support/app.js'
import { ask, signed, subject } from '../idempotency/till.js'

export const KINDS = {
  'a step': { isStep: true, hasKey: false },
  'an idempotent call': { isStep: false, hasKey: true },
  'an idempotent step': { isStep: true, hasKey: true }
}

export const policyOf = ({ isStep, hasKey }) => ({
  idempotent: hasKey,
  chain: isStep && { after: 'POST /cart' }
})

/**
 * `pay` handles the first payment, and any later one answers 201.
 * `setUp(app)` may add plugins. With `pay: null`, it declares `/pay` itself.
 */
export async function checkout(t, kind, { pay, route, server, make, setUp, ...options }) {
  const app = bare(t, server, make)
  await app.register(ash, { subject, ...options })
  await setUp?.(app)
  const shop = { app, runs: 0 }
  app.post('/cart', guarded({ chain: 'start' }), async () => ({}))
  app.post('/receipt', guarded({ chain: true }), async () => ({}))
  if (pay !== null) {
    app.post('/pay', guarded(policyOf(kind), route), (request, reply) => {
      return shop.runs++ === 0 ? pay(request, reply) : reply.code(201).send('again')
    })
  }

  const key = kind.hasKey ? 'k' : undefined
  const after = kind.isStep ? await ask(app, undefined, { url: '/cart' }) : undefined
  shop.sign = more => signed(app, key, { after, ...more })
  shop.pay = more => ask(app, key, { after, ...more })

  /** `'free'` if Pay runs again, `'done'` if it has been recorded as a success, or `'held'`. */
  shop.stateAfter = async ({ proof }) => {
    const repeat = await shop.pay()
    const isReplayed = repeat.headers['idempotent-replayed'] === 'true'
    if (!isReplayed && ![409, 474].includes(repeat.statusCode)) return 'free'
    if (!kind.isStep) return isReplayed ? 'done' : 'held'
    const next = await ask(app, undefined, { url: '/receipt', after: { proof } })
    const goesOn = next.statusCode === 200
    if (kind.hasKey && goesOn !== isReplayed) return 'torn'
    return goesOn ? 'done' : 'held'
  }
  return shop
}

/** The `x-ash-outcome` that goes with a state. */
export function labelOf(state, { hasKey }) {
  return { held: 'unknown', free: hasKey ? 'failed' : undefined }[state]
}

export const errorWith = fields => Object.assign(new Error('no'), fields)
