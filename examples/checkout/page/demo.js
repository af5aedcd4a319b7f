// The checkout, as any app would write it. Only the `fetch` under the client is special: it
// interferes, and shows each trip.
import { createClient } from 'fastify-ash/client'
import { network } from './network.js'
import { showEnd, showStart } from './view.js'

const element = id => document.getElementById(id)
const isOn = id => element(id).checked

async function checkOut() {
  const headers = new Headers()
  const flow = createClient({ headers, fetch: network(isOn) }).chain()
  const post = (path, json) => flow.fetch(path, { method: 'POST', json })
  const shipTo = city => post('/shipping', { name: 'Front desk', city })
  const pay = () =>
    post('/pay', {
      amount: element('amount').valueAsNumber,
      currency: 'EUR',
      note: element('note').value
    })

  const { order } = await (await post('/cart', { items: [{ sku: 'tea', quantity: 2 }] })).json()
  if (!isOn('skip')) {
    await shipTo(element('city').value)
    if (isOn('back')) await shipTo('Linz')
  }
  if (isOn('sign-in')) headers.set('authorization', 'Bearer ann')
  const answers = await Promise.all(isOn('double-click') ? [pay(), pay()] : [pay()])

  const charges = await (await fetch(`/orders/${order}/charges`)).text()
  return { charges, told: answers.map(answer => answer.status).join(', ') }
}

element('checkout').addEventListener('submit', async event => {
  event.preventDefault()
  element('run').disabled = true
  showStart()
  showEnd(await checkOut().catch(error => ({ charges: '?', told: 'nothing', error })))
  element('run').disabled = false
})
