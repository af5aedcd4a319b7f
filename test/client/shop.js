import { memoryStore } from 'fastify-ash'
import { build, guarded } from '../support/app.js'

/** `more` adds routes, or replaces the policies of these. */
export async function shop(t, options, more, serverOptions) {
  const app = await build(t, options, { logger: false, ...serverOptions })
  const policies = {
    '/a/*': true,
    '/orders/:id/pay': { scope: ['amount'] },
    '/orders/draft/pay': true,
    '/bytes': { body: 'bytes' },
    '/cart': { chain: 'start' },
    '/pay': { chain: true },
    ...more
  }
  for (const [url, policy] of Object.entries(policies))
    app.route({ method: ['POST', 'PUT'], url, ...guarded(policy), handler: app.echo })
  return app
}

/** A store that counts its entries, and can lose them as a restart does. */
export function forgetfulStore() {
  let inner = memoryStore()
  const store = {
    added: 0,
    forget() {
      inner = memoryStore()
    }
  }
  for (const name of ['add', 'get', 'swap'])
    store[name] = (...args) => {
      store.added += name === 'add'
      return inner[name](...args)
    }
  return store
}

export const asks = trips => trips.filter(trip => trip === 'context').length

/** A request for contexts, as a server that knows none of our extensions reads it. */
export function withoutExtras(request) {
  const { method, path } = JSON.parse(request.body)
  return { ...request, body: JSON.stringify({ method, path }) }
}

export const spoilt = (request, headers) => ({
  ...request,
  headers: { ...request.headers, ...headers }
})
