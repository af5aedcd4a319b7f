import { createClient } from 'fastify-ash/client'

const post = json => ({ method: 'POST', json })
const cart = post({ items: [{ sku: 'tea', quantity: 2 }] })
const shipTo = city => post({ name: 'Front desk', city })
const payment = post({ amount: 1200, currency: 'EUR', note: 'Ring twice' })

const change = fields => (url, init) =>
  fetch(url, { ...init, body: JSON.stringify({ ...JSON.parse(init.body), ...fields }) })
const loseResponse = (url, init) =>
  fetch(url, init).then(() => Promise.reject(new TypeError('fetch failed')))

/** Sends the shop honest and dishonest requests, and prints its answers. */
export async function tour(baseUrl) {
  const headers = new Headers()
  let order, meddle, lastPayment
  // `meddle` gets the next payment, after it is signed.
  const api = createClient({
    baseUrl,
    headers,
    fetch(url, init) {
      if (!url.endsWith('/pay')) return fetch(url, init)
      const send = meddle ?? fetch
      meddle = undefined
      lastPayment = init
      return send(url, init)
    }
  })

  /** A new flow, which has given these addresses in turn. */
  async function shop(...cities) {
    const flow = api.chain()
    order = (await (await flow.fetch('/cart', cart)).json()).order
    for (const city of cities) await flow.fetch('/shipping', shipTo(city))
    return flow
  }

  function pay(flow, onTheWay) {
    meddle = onTheWay
    return flow.fetch('/pay', payment)
  }

  async function report(label, ...calls) {
    const responses = await Promise.all(calls)
    const { code, paidBy, shipTo } = await responses[0].json()
    const charges = await (await fetch(`${baseUrl}/orders/${order}/charges`)).json()
    console.log(
      label.padEnd(27),
      responses
        .map(response => response.status)
        .join(' ')
        .padEnd(8),
      code ?? `${charges} charge, by ${paidBy}, to ${shipTo}`
    )
  }

  await report('honest checkout', pay(await shop('Graz')))
  await report('the same payment, replayed', fetch(`${baseUrl}/pay`, lastPayment))
  await report('amount tampered with', pay(await shop('Graz'), change({ amount: 1 })))
  await report(
    'unsigned note changed',
    pay(await shop('Graz'), change({ note: 'Leave it at the door' }))
  )
  await report('shipping step skipped', pay(await shop()))
  await report('response lost', pay(await shop('Graz'), loseResponse))

  const hasty = await shop('Graz')
  await report('Pay clicked twice', pay(hasty), pay(hasty))

  const undecided = await shop('Graz', 'Linz')
  headers.set('authorization', 'Bearer ann')
  await report('went Back, then signed in', pay(undecided))
}
