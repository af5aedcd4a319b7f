// A checkout behind a rough network, and the pages that a shopper has open on it.
import { gate } from '../../support/app.js'
import { ended, roughShop } from '../rough.js'

export const KEY = 'fastify-ash:checkout'

/** A storage that holds the given entries, or a copy of another's. */
export function storageOf(entries) {
  const items = new Map(entries?.items ?? entries)
  return {
    items,
    getItem: key => items.get(key) ?? null,
    setItem: (key, value) => items.set(key, value),
    removeItem: key => items.delete(key)
  }
}

/** Fates of a try whose page is closed: before it has left, and once it has been delivered. */
export const closedBefore = () => new Promise(() => {})
export const closedAfter = send => send().then(closedBefore)

/** Gives a redirect as a browser does. */
export async function asBrowser(send) {
  const response = await send()
  return response.status === 303 ? Response.error() : response
}

export const declined = () => Promise.reject(Object.assign(new Error('no'), { statusCode: 402 }))

/**
 * `routes` adds routes or replaces them, as for `roughShop`. `pay` adds to the policy of Pay.
 * `shop.handlers` may hold a function for a path, which then runs once in place of its handler.
 */
export async function checkout(t, { pay, routes, payOptions, ...options } = {}) {
  const handlers = {}
  function handler(request, reply) {
    const own = handlers[request.routeOptions.url]
    delete handlers[request.routeOptions.url]
    return own ? own(request, reply) : { at: request.routeOptions.url, ...request.body }
  }
  const step = (chain, more) => [{ idempotent: true, chain, ...more }, handler]
  const shop = await roughShop(
    t,
    {
      '/cart': step('start'),
      '/shipping': step({ after: ['POST /cart', 'POST /shipping'] }),
      '/pay': [...step({ after: 'POST /shipping' }, pay), payOptions],
      '/coupon': step(undefined),
      '/basket': [{ chain: 'start' }, handler],
      '/gift': [{ chain: true }, handler],
      ...routes
    },
    options
  )
  const storage = storageOf()

  /** A page with its own client. Its calls run on the fast clock until they end. */
  function open({ storage: own = storage, user, ...clientOptions } = {}) {
    const api = shop.client({ ...(user && { headers: { authorization: user } }), ...clientOptions })
    const flow = api.chain({ name: 'checkout', storage: own })
    const start = (path, json = {}, init) => flow.fetch(path, { method: 'POST', json, ...init })
    return {
      api,
      flow,
      start,
      send: (...args) => ended(start(...args)),
      resume: init => ended(flow.resume(init).then(describe))
    }
  }

  async function atTheTill(pageOptions) {
    const page = open(pageOptions)
    await page.send('/cart')
    await page.send('/shipping', { city: 'Graz' })
    return page
  }

  /** Makes a call whose page is closed when its try meets `fate`. */
  async function interrupt(page, fate, ...args) {
    const met = gate()
    shop.fates.push(send => {
      const sendAndTell = () => send().finally(met.open)
      if (fate === closedBefore) met.open()
      return fate(sendAndTell)
    })
    page.start(...args)
    await ended(met)
  }

  /** Makes a call whose page is closed while its handler runs. Gives what ends that handler. */
  async function leaveRunning(page, path, ...args) {
    const [started, end] = [gate(), gate()]
    handlers[path] = async (request, reply) => {
      started.open()
      return (await end)(request, reply)
    }
    shop.fates.push(closedAfter)
    page.start(path, ...args)
    await ended(started)
    return end.open
  }

  return Object.assign(shop, {
    handlers,
    storage,
    open,
    atTheTill,
    interrupt,
    leaveRunning,
    runsOf: path => shop.app.runs.filter(run => run.route === path).length,
    stored: () => JSON.parse(storage.items.get(KEY)).flow
  })
}

async function describe({ last, step, response }) {
  if (response === undefined) return { last, step }
  const text = await response.text()
  return { last, step, status: response.status, ...(response.ok && { body: JSON.parse(text) }) }
}

export const AT_SHIPPING = { last: 'POST /shipping', step: 2 }
export const NO_FLOW = { last: null, step: 0 }
export const paid = body => ({
  last: 'POST /pay',
  step: 3,
  status: 200,
  body: { at: '/pay', ...body }
})
