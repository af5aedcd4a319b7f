// A checkout that any version can serve, and the pages of a shopper whose flow has a name.
import { bare, gate, guarded, listen } from '../support/app.js'
import { today } from '../support/released.js'
import { ANN } from './shop.js'

export const STEPS = ['/cart', '/shipping', '/pay']
export const RETRY_SECONDS = 30

/**
 * The first release has no idempotent routes. `app.nextRun(act)` has the next step end as
 * `act(reply)` does.
 */
export async function openCheckout(t, { ash }, { idempotent, ...options } = {}) {
  const app = bare(t)
  await app.register(ash, { subject: request => request.headers.authorization, ...options })

  const acts = []
  for (const [at, url] of STEPS.entries()) {
    const chain = at === 0 ? 'start' : { after: `POST ${STEPS[at - 1]}` }
    app.post(url, guarded({ chain, ...(idempotent && { idempotent }) }), async (request, reply) => {
      app.runs.push(url)
      return (await acts.shift()?.(reply)) ?? request.ash.chain
    })
  }

  /** Holds the next step in its handler. `end(act)` lets it end as `act` does. */
  function holdNextRun() {
    const [started, ended] = [gate(), gate()]
    t.teardown(() => ended.open())
    acts.push(async reply => {
      started.open()
      return (await ended)?.(reply)
    })
    return { started, end: ended.open }
  }

  const nextRun = act => acts.push(act)
  return Object.assign(app, { baseUrl: await listen(app), nextRun, holdNextRun })
}

/** A tab's storage. `open(app)` loads a page in it, and gives that page's flow. */
export class Tab {
  #items

  constructor(items) {
    this.#items = new Map(items)
  }

  duplicate() {
    return new Tab(this.#items)
  }

  open({ baseUrl }, options) {
    const storage = {
      getItem: key => this.#items.get(key),
      setItem: (key, value) => this.#items.set(key, value),
      removeItem: key => this.#items.delete(key)
    }
    const settings = { baseUrl, headers: ANN, retrySeconds: RETRY_SECONDS, ...options }
    return today.createClient(settings).chain({ name: 'checkout', storage })
  }

  /** Takes steps, each on a page of its own, and gives the last response. */
  async take(app, ...paths) {
    let response
    for (const path of paths) response = await this.open(app).fetch(path, { method: 'POST' })
    return response
  }

  /** Sends a step, and leaves the page before its answer. It may not even have arrived. */
  async leaveDuring(app, path, { arrives = true } = {}) {
    const left = gate()
    async function send(url, init) {
      if (!url.endsWith(path)) return fetch(url, init)
      if (arrives) await (await fetch(url, init)).arrayBuffer()
      left.open()
      // A page that is gone runs no more code.
      return gate()
    }
    this.open(app, { fetch: send }).fetch(path, { method: 'POST' })
    await left
  }
}

/** What a browser shows of a redirect that it is told not to follow. */
export async function browserFetch(url, init) {
  const response = await fetch(url, init)
  if (response.status !== 303) return response
  await response.arrayBuffer()
  return Object.defineProperty(Response.error(), 'type', { value: 'opaqueredirect' })
}
