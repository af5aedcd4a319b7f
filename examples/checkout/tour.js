import { createClient } from 'fastify-ash/client'

const cart = { method: 'POST', json: { items: [{ sku: 'tea', quantity: 2 }] } }
const shipping = { method: 'POST', json: { name: 'Front desk', city: 'Graz' } }
const payment = { method: 'POST', json: { amount: 1200, currency: 'EUR', note: 'Ring twice' } }

async function report (label, response) {
  const { code = '' } = await response.json()
  console.log(`${label.padEnd(34)} ${response.status} ${code}`.trimEnd())
}

/** Sends the shop honest and dishonest requests, and prints its answers. */
export async function tour (baseUrl) {
  let lastPayment
  // A client whose payments are changed on the wire, after they are signed.
  const flowThat = changes => createClient({
    baseUrl,
    fetch (url, init) {
      if (!url.endsWith('/pay')) return fetch(url, init)
      lastPayment = { ...init, body: JSON.stringify({ ...JSON.parse(init.body), ...changes }) }
      return fetch(url, lastPayment)
    }
  }).chain()

  async function checkout (flow) {
    await flow.fetch('/cart', cart)
    await flow.fetch('/shipping', shipping)
    return flow.fetch('/pay', payment)
  }

  await report('honest checkout', await checkout(flowThat({})))
  await report('the same payment, replayed', await fetch(`${baseUrl}/pay`, lastPayment))
  await report('amount tampered with', await checkout(flowThat({ amount: 1 })))
  await report('unsigned note changed', await checkout(flowThat({ note: 'Leave it at the door' })))

  const hasty = flowThat({})
  await hasty.fetch('/cart', cart)
  await report('shipping step skipped', await hasty.fetch('/pay', payment))
}
