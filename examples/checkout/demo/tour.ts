// Takes the shop through honest and dishonest checkouts, and prints how each one ends.
import { createClient } from 'fastify-ash/client'

/** Sends a checkout's first payment, after it is signed. */
type Network = (url: string, init: RequestInit) => Promise<Response>

interface Visit {
  card?: string
  network?: Network
  skipsShipping?: boolean
  clicks?: number
}

const changeAmount: Network = (url, init) =>
  fetch(url, { ...init, body: JSON.stringify({ ...JSON.parse(String(init.body)), amount: 1 }) })
const loseAnswer: Network = (url, init) =>
  fetch(url, init).then(() => Promise.reject(new TypeError('fetch failed')))
const killServer: Network = (url, init) =>
  fetch(url, { ...init, headers: { ...init.headers, 'x-demo-die': '1' } })

export async function tour(baseUrl: string): Promise<void> {
  let captured: [string, RequestInit] = ['', {}]
  const capture: Network = (url, init) => fetch(...(captured = [url, init]))

  const cartId = await report(baseUrl, 'An honest checkout', { network: capture })
  await print(baseUrl, 'Its payment is replayed', await fetch(...captured), cartId)
  await report(baseUrl, 'The amount is changed', { network: changeAmount })
  await report(baseUrl, 'Shipping is skipped', { skipsShipping: true })
  await report(baseUrl, 'Pay is clicked twice', { clicks: 2 })
  await report(baseUrl, 'The answer is lost', { network: loseAnswer })
  await report(baseUrl, 'The provider times out', { card: 'times-out' })
  await report(baseUrl, 'The server dies during Pay', { network: killServer })
}

/** Checks out, prints the result, and gives the cart's id. */
async function report(baseUrl: string, label: string, visit: Visit): Promise<string> {
  const { card = 'good', network = fetch, skipsShipping = false, clicks = 1 } = visit
  let payments = 0
  const flow = createClient({
    baseUrl,
    fetch(url, init) {
      const isFirstPayment = url.endsWith('/pay') && payments++ === 0
      return isFirstPayment ? network(url, init) : fetch(url, init)
    }
  }).chain()
  const post = (path: string, json: object): Promise<Response> =>
    flow.fetch(path, { method: 'POST', json })

  const { cartId, total } = await (await post('/cart', { tins: 2 })).json()
  if (!skipsShipping) await post('/shipping', { city: 'Graz' })
  const calls = Array.from({ length: clicks }, () => post('/pay', { amount: total, card }))
  const responses = await Promise.all(calls)
  await print(baseUrl, label, responses[clicks - 1], cartId)
  return cartId
}

async function print(baseUrl: string, label: string, pay: Response, cartId: string): Promise<void> {
  const charges = await (await fetch(`${baseUrl}/demo/charges/${cartId}`)).json()
  const result = pay.ok ? 'receipt' : `${pay.status} ${pay.headers.get('x-ash-error')}`
  console.log(label.padEnd(28), result.padEnd(26), `charges: ${charges}`)
}
