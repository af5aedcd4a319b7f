// A person with one real client, and the things that they do with it.
import { sleep } from './clock.js'

export class Shopper {
  #headers = new Headers()
  #record
  #seenAs

  /**
   * `seenAs` is `'authorization'`, a token in the client's headers, or `'cookie'`, which the client
   * cannot see.
   */
  constructor({ createClient, isRelease }, name, { seenAs, withoutContext }, network, record) {
    this.name = name
    this.#seenAs = seenAs
    this.#record = record
    this.#headers.set('x-shopper', name)
    this.become(name)
    const fetch = (url, init) => {
      const headers = new Headers(init.headers)
      if (seenAs === 'cookie' && this.user) headers.set('cookie', this.user)
      return network(url, { ...init, headers })
    }
    this.api = createClient({
      baseUrl: 'https://shop.test',
      headers: this.#headers,
      fetch,
      ...(!isRelease && { withoutContext })
    })
  }

  /** Signs in as `user`, or out. */
  become(user) {
    if (user === this.user) return
    if (this.api) this.#record.upset(`${this.name} becomes ${user ?? 'a guest'}`)
    this.hasBeenAnother = Boolean(this.api)
    this.user = user
    if (this.#seenAs === 'cookie') return
    if (user) this.#headers.set('authorization', user)
    else this.#headers.delete('authorization')
  }

  /** One `fetch`. Calls that share an `order` ask for the same thing. */
  async call(target, order, { flow, headers, more } = {}) {
    const record = this.#record
    const [method, url] = target.split(' ')
    const body = method === 'GET' ? undefined : JSON.stringify({ amount: 5, order: order.id })
    const call = {
      id: record.calls.length,
      shopper: this,
      user: this.user,
      target,
      order,
      body,
      headers,
      link: flow?.save(),
      at: Date.now(),
      tries: [],
      ...more
    }
    record.calls.push(call)
    const { upsets } = record
    const signal = (call.signal = this.#signalFor(call))
    try {
      const type = body && { 'content-type': url === '/notes' ? 'text/plain' : 'application/json' }
      const response = await (flow ?? this.api).fetch(url, {
        method,
        body,
        signal,
        headers: { 'x-call': call.id, ...type, ...headers }
      })
      call.status = response.status
      if (response.headers.get('x-ash-outcome') === 'unknown')
        call.keyToRepeat = response.headers.get('idempotency-key')
      call.run = record.runs[(await response.json().catch(() => ({}))).run]
    } catch (error) {
      call.error = error
      call.keyToRepeat = error.idempotencyKey
    }
    call.runsByThen = record.runs.length
    call.quiet = record.upsets === upsets && !signal?.aborted
    record.note(
      `call ${call.id} ENDS with ${call.error ?? call.status}${call.run ? `, the answer of run ${call.run.id}` : ''}`
    )
    return call
  }

  #signalFor({ id, order, isRepeat }) {
    if (order.abortsAfter === undefined || isRepeat) return undefined
    const controller = new AbortController()
    // The abort of one call must do no harm to others, so it is no upset.
    setTimeout(() => {
      this.#record.note(`call ${id} is aborted`)
      controller.abort()
    }, order.abortsAfter)
    return controller.signal
  }

  /** Asks again, with the same key, from a page that was reloaded. */
  async repeat(call, key) {
    this.become(call.user)
    const flow = call.link === undefined ? undefined : this.api.chain(call.link)
    call.repeat = await this.call(call.target, call.order, {
      flow,
      headers: { 'idempotency-key': key },
      more: { mayBeRefused: true, isRepeat: true }
    })
  }
}

const later = (ms, act) => sleep(ms).then(act)

/** Each takes the shopper, a maker of orders, and the event's own choices. */
export const ACTS = {
  order: (shopper, order) => shopper.call(`POST /orders/${order().id}`, order()),
  read: (shopper, order) =>
    shopper.call(`GET /balance?order=${order().id}&in=small%20change`, order()),
  transfer: (shopper, order) => shopper.call('PUT /transfer', order()),
  note: (shopper, order) => shopper.call('POST /notes', order()),
  edit: (shopper, order) =>
    shopper.call('PUT /document', order(), { headers: { 'if-match': '"7"' } }),
  refund: (shopper, order) => shopper.call('POST /refund', order()),
  charge: (shopper, order) => shopper.call('POST /charge', order()),

  'charge twice with one key'(shopper, order, { gap }) {
    const shared = order()
    const click = () =>
      shopper.call('POST /charge', shared, { headers: { 'idempotency-key': `order-${shared.id}` } })
    return Promise.all([click(), later(gap, click)])
  },

  'many orders at once': (shopper, order, { count }) =>
    Promise.all(Array.from({ length: count }, () => ACTS.order(shopper, order))),
  prefetch: shopper => shopper.api.prefetch('PUT', '/transfer', 2).catch(() => {}),
  'change user': shopper =>
    shopper.become(shopper.user === shopper.name ? `${shopper.name}'s friend` : shopper.name),
  'sign out': shopper => shopper.become(undefined),

  async checkout(shopper, order, { twist, gap }) {
    const flow = shopper.api.chain()
    let previous
    const step = async (target, ordered = order({ declines: 0 }), more) =>
      shopper.call(target, ordered, { flow, more: { previous, ...more } })
    async function goesOn(pending) {
      previous = await pending
      // A proxy's page may be a 200 too, and names no run.
      return previous.status === 200 && previous.run !== undefined
    }

    if (twist === 'signs in') shopper.become(undefined)
    if (!(await goesOn(step('POST /cart')))) return
    if (twist === 'signs in') shopper.become(shopper.name)
    if (twist === 'skips a step') await step('POST /pay', order(), { mayBeRefused: true })
    if (!(await goesOn(step('POST /shipping')))) return
    if (twist === 'goes back' && !(await goesOn(step('POST /shipping')))) return

    const payment = order()
    const pay = ordered =>
      shopper.call('POST /pay', ordered, {
        flow: tab,
        more: { previous, mayBeRefused: ordered !== payment }
      })
    const tab = shopper.api.chain(flow.save())
    const second =
      twist === 'double click'
        ? later(gap, () => pay(payment))
        : twist === 'second tab'
          ? later(gap, () => pay(order()))
          : undefined
    let paid = await step('POST /pay', payment, { mayBeRefused: twist === 'second tab' })
    if (paid.status === 402)
      paid = await step('POST /pay', payment, { mayBeRefused: twist === 'second tab' })
    await second
    if (await goesOn(paid)) await step('POST /receipt')
  }
}
