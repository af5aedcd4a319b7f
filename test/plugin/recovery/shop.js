// A fleet whose processes share a store and a stand-in payment provider, and can die or freeze.
import ash, { memoryStore } from 'fastify-ash'
import { bare, gate, guarded } from '../../support/app.js'
import { sha256 } from '../../support/plain.js'
import { ask, subject } from '../idempotency/till.js'
import { errorWith } from '../outcomes/checkout.js'

/** So long that no renewal falls due in real time. Tests move the clock past it. */
export const LEASE = 60
const OPERATIONS = ['add', 'get', 'swap', 'claimBit', 'dropIf']

export const timesOut = () => Promise.reject(new Error('timed out'))
export const down = () => Promise.reject(new Error('down'))

/** It keeps the first result of each key, as real providers do. */
export class Provider {
  results = new Map()
  /** How many of the next new keys are declined. */
  declines = 0

  get charges() {
    return [...this.results.values()].filter(result => result === 'charged').length
  }

  charge(key) {
    if (!this.results.has(key)) this.results.set(key, this.declines-- > 0 ? 'declined' : 'charged')
    if (this.results.get(key) === 'declined') throw errorWith({ statusCode: 402 })
    return { receipt: key }
  }
}

/** `shop.open(options)` starts a process. Its options add to those of the fleet. */
export function fleet(t, { store = memoryStore(), ...shared } = {}) {
  const shop = { store, provider: new Provider(), runs: [] }
  shop.open = options => openProcess(t, shop, { ...shared, ...options })
  return shop
}

/**
 * `app.beforeOperation(name, key, ...rest)` may hold up or fail each of a process's operations.
 * `app.pay` is the handler of `/pay`, which follows `/cart` unless `config` says otherwise.
 */
async function openProcess(t, shop, { config, route, setUp, pay, ...options }) {
  const app = bare(t)
  const operation =
    name =>
    async (...args) => {
      await app.beforeOperation?.(name, ...args)
      const result = await shop.store[name](...args)
      return app.afterOperation ? app.afterOperation(result, name, ...args) : result
    }
  const names = OPERATIONS.filter(name => name in shop.store)
  const store = Object.fromEntries(names.map(name => [name, operation(name)]))

  await setUp?.(app)
  await app.register(ash, { subject, store, leaseSeconds: LEASE, ...options })
  app.pay = pay ?? (async request => shop.provider.charge(request.ash.attemptId))

  const policy = { idempotent: true, recover: true, chain: { after: 'POST /cart' }, ...config }
  app.post('/cart', guarded({ chain: 'start' }), async request => request.ash.chain)
  app.post('/pay', guarded(policy, route), (request, reply) => {
    shop.runs.push(request.ash)
    return app.pay(request, reply)
  })
  const afterPay = guarded({ chain: policy.chain && { after: 'POST /pay' } })
  app.post('/receipt', afterPay, async request => request.ash.chain)
  return app
}

/** A shopper who has a cart, and is about to pay with the key `k`. */
export async function atTheTill(app, user = 'ann') {
  const cart = await ask(app, undefined, { url: '/cart', user })
  return {
    user,
    cart,
    flowId: cart.json().id,
    pay: (server, more) => ask(server, 'k', { user, after: cart, ...more }),
    /** Another payment on the same link, as from a second tab. */
    payOtherwise: server => ask(server, 'other', { user, after: cart, body: { amount: 9 } }),
    goOn: (server, after) => ask(server, undefined, { url: '/receipt', user, after })
  }
}

/**
 * Starts a payment whose handler stalls. `wake(pay)` lets it end as `pay` does, and gives its
 * response.
 */
export async function stall(t, app, shopper, more) {
  const [started, woken] = [gate(), gate()]
  const usual = app.pay
  app.pay = async (request, reply) => {
    app.pay = usual
    started.open(request.ash)
    return (await woken)(request, reply)
  }
  const response = shopper.pay(app, more)
  const wake = (pay = usual) => {
    woken.open(pay)
    return response
  }
  // This runs before the app is closed, which would wait for the handler.
  t.teardown(() => wake())
  return { ...(await started), wake }
}

/** From its `at`th operation on, a process reaches neither the store nor the provider. */
export function dieAt(app, at) {
  const life = { operations: 0, isDead: false }
  app.beforeOperation = () => {
    life.isDead ||= ++life.operations >= at
    if (life.isDead) throw new Error('dead')
  }
  return life
}

/** Starts a payment whose process freezes at its `at`th operation, unless it ends before that. */
export async function freezeAt(app, at, shopper) {
  const [frozen, woken] = [gate(), gate()]
  let operations = 0
  app.beforeOperation = () => ++operations >= at && (frozen.open() ?? woken)
  const response = shopper.pay(app)
  await Promise.race([frozen, response])
  return { hasFrozen: operations >= at, wake: () => woken.open() ?? response }
}

export const linkOf = ({ proof }) => sha256(proof)
export const linesAt = (app, level) => app.logs.filter(line => line.level === level)
export const told = ({ statusCode, headers }) => ({
  status: statusCode,
  outcome: headers['x-ash-outcome']
})
