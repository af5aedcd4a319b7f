// A shop whose handlers can be held, and whose answers can be lost.
import { EventEmitter, once } from 'node:events'
import cors from '@fastify/cors'
import ash from 'fastify-ash'
import { bare, gate, guarded, listen } from '../support/app.js'
import { pages, userOf } from './pages.js'

class Shop {
  runs = { cart: 0, shipping: 0, pay: 0, confirm: 0 }
  /** What each charge was for. No key merges them, so a second run of Pay would show. */
  charges = []
  #payments = new Map()
  #holds = new Map()
  #losses = new Map()
  #events = new EventEmitter()

  /** Holds a step's next run. `reached` says that it has begun, and `release` lets it end. */
  hold(step) {
    const [reached, released] = [gate(), gate()]
    this.#holds.set(step, { reached, released })
    return { reached, release: released.open }
  }

  async run(step) {
    this.runs[step]++
    const hold = this.#holds.get(step)
    this.#holds.delete(step)
    hold?.reached.open()
    await hold?.released
  }

  /**
   * Resolves at the next answer with a path and status, such as `'/pay 409'`. `'pending'` stands for
   * one that tells `resume()` of a running step.
   */
  answers(name) {
    return once(this.#events, name)
  }

  noteAnswer(request, reply, payload) {
    this.#events.emit(`${request.url} ${reply.statusCode}`)
    const isContext = request.method === 'POST' && request.url === '/ash/context'
    if (isContext && JSON.parse(payload).resumed?.flow?.pending) this.#events.emit('pending')
  }

  /**
   * Cuts the connection in place of a route's next answer. Chromium then sends the same request
   * again by itself, and the client sees no fault unless `copies` are cut too. The list that this
   * gives gains the status of each answer to that request, lost or not.
   */
  loseAnswer(path, { copies = true } = {}) {
    const statuses = []
    this.#losses.set(path, { copies, statuses })
    return statuses
  }

  cutIfLost(request, reply) {
    const loss = this.#losses.get(request.url)
    const proof = request.headers['x-ash-proof']
    if (loss === undefined || proof === undefined) return
    loss.proof ??= proof
    if (loss.proof !== proof) return

    if (loss.copies || loss.statuses.length === 0) request.socket.destroy()
    loss.statuses.push(reply.statusCode)
  }

  /** Gives the payment of an attempt, which waits for `approve`. */
  askBank(attemptId, purchase) {
    if (!this.#payments.has(attemptId)) this.#payments.set(attemptId, { purchase })
    return this.#payments.get(attemptId)
  }

  approve(attemptId) {
    const payment = this.#payments.get(attemptId)
    payment.receipt = this.charge(payment.purchase)
  }

  /** Gives the receipt's number. */
  charge(purchase) {
    return this.charges.push(purchase)
  }
}

function addSteps(app, shop, { bank, redirects, isShippingIdempotent = true }) {
  const orders = new Map()
  const orderOf = request => orders.get(request.ash.chain.id)
  const answer = (reply, step, body) =>
    redirects === step ? reply.redirect('/pages/payment', 303) : body

  app.post('/cart', guarded({ idempotent: true, chain: 'start' }), async request => {
    await shop.run('cart')
    orders.set(request.ash.chain.id, {})
    return { sku: request.body.sku }
  })

  const shipping = {
    idempotent: isShippingIdempotent,
    chain: { after: ['POST /cart', 'POST /shipping'] }
  }
  app.post('/shipping', guarded(shipping), async (request, reply) => {
    await shop.run('shipping')
    const { city } = request.body
    orderOf(request).city = city
    return answer(reply, 'shipping', { city })
  })

  const pay = {
    idempotent: true,
    recover: bank === 'doubt',
    scope: ['amount'],
    chain: { after: 'POST /shipping', fromGuest: true }
  }
  app.post('/pay', guarded(pay), async (request, reply) => {
    await shop.run('pay')
    const { attemptId } = request.ash
    const order = orderOf(request)
    const purchase = { city: order.city, note: request.body.note }
    order.payment = bank ? shop.askBank(attemptId, purchase) : { receipt: shop.charge(purchase) }

    const { receipt } = order.payment
    if (receipt) return answer(reply, 'pay', { receipt })
    if (bank === 'doubt') reply.header('x-ash-outcome', 'unknown')
    return reply.code(202).send({ bank: `${shop.bankOrigin}/bank/${attemptId}` })
  })

  const confirm = { idempotent: true, chain: { after: 'POST /pay', fromGuest: true } }
  app.post('/confirm', guarded(confirm), async (request, reply) => {
    await shop.run('confirm')
    const { receipt } = orderOf(request).payment
    return receipt ? { order: receipt } : reply.code(402).send({})
  })
}

/**
 * - `bank`: Pay sends the shopper to their bank, and meanwhile ends in `'success'` or `'doubt'`.
 * - `redirects`: the step that answers 303.
 * - `allowedHeaders`: puts the API on an origin of its own, which allows these headers.
 * - `storage`, `isNamed`, `retrySeconds`: how the pages make their flow.
 */
export async function openShop(t, options = {}) {
  const { storage, isNamed = true, retrySeconds, allowedHeaders, isSandboxed } = options
  const shop = new Shop()
  const app = bare(t, { logger: false })

  if (allowedHeaders) {
    const origin = async () => shop.origin
    await app.register(cors, { origin, allowedHeaders, credentials: true })
  }
  // A sandboxed page has no origin, so even its own server is another's.
  if (isSandboxed) await app.register(cors, { origin: 'null', credentials: true })
  await app.register(ash, { subject: userOf })
  app.addHook('onSend', async (request, reply, payload) => {
    shop.noteAnswer(request, reply, payload)
    shop.cutIfLost(request, reply)
  })
  addSteps(app, shop, options)
  app.register(pages, { shop, isSandboxed, settings: { storage, isNamed, retrySeconds } })

  const { port } = new URL(await listen(app))
  shop.origin = `http://shop.test:${port}`
  shop.bankOrigin = `http://bank.test:${port}`
  shop.apiOrigin = allowedHeaders ? `http://api.shop.test:${port}` : shop.origin
  return shop
}
