// An app would call createClient().chain(). This page signs by hand, to show each value and to interfere.
import { signRequest } from 'fastify-ash/client'
import { canonicalizeValue, extractScopedFields } from 'fastify-ash/core'

const element = id => document.getElementById(id)
const post = (path, json, headers) => fetch(path, { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, body: JSON.stringify(json) })

async function sign (path, body, previous) {
  const answer = await post('/ash/context', { method: 'POST', path })
  if (!answer.ok) throw new Error(`The context route answered ${answer.status}.`)
  const context = await answer.json()
  const { headers, proof } = signRequest(context, { body, previousProof: previous?.proof })
  return { path, body, headers, proof, canonical: canonicalizeValue(extractScopedFields(body, context.scope ?? [])) }
}

async function send (request, remark = '') {
  const response = await post(request.path, request.body, request.headers)
  const answer = await response.json()
  const card = element('exchange').content.firstElementChild.cloneNode(true)
  const texts = {
    label: `POST ${request.path}${remark}`,
    status: `${response.status} ${answer.code ?? response.statusText}`,
    canonical: request.canonical,
    headers: Object.entries(request.headers).map(([name, value]) => `${name}: ${value}`).join('\n'),
    sent: JSON.stringify(request.body),
    answer: JSON.stringify(answer, null, 2)
  }
  for (const [name, text] of Object.entries(texts)) card.querySelector(`.${name}`).textContent = text
  card.classList.toggle('refused', !response.ok)
  element('log').append(card)
  return request
}

async function checkOut () {
  let step = await send(await sign('/cart', { items: [{ sku: 'tea', quantity: 2 }] }))
  if (!element('skip').checked) step = await send(await sign('/shipping', { name: 'Front desk', city: element('city').value }, step))

  const payment = await sign('/pay', { amount: element('amount').valueAsNumber, currency: 'EUR', note: element('note').value }, step)
  if (element('change-amount').checked) payment.body.amount *= 10
  if (element('change-note').checked) payment.body.note += ' (changed on the way)'
  await send(payment)
  if (element('replay').checked) await send(payment, ' again')
  element('log').lastElementChild.open = true
}

element('checkout').addEventListener('submit', async event => {
  event.preventDefault()
  element('run').disabled = true
  element('log').replaceChildren()
  await checkOut().catch(error => element('log').append(error.message))
  element('run').disabled = false
})
