// Shows one screen of the checkout at a time.
import { createClient } from 'fastify-ash/client'
import { describe, goToBank, resume, submit, type Screen } from './checkout.ts'

const api = createClient()
const flow = api.chain({ name: 'checkout' })

const message = document.querySelector('#message') as HTMLElement
let screen: Screen = { name: 'cart' }
let total: number | undefined

function show(next: Screen): void {
  screen = next
  total = next.answer?.total ?? total
  message.textContent = describe(next)
  for (const part of document.querySelectorAll<HTMLElement>('[data-screen]')) {
    part.hidden = !part.dataset.screen?.split(' ').includes(next.name)
  }
}

/** Runs an action when the form with that id is submitted. */
function on(id: string, action: (fields: Record<string, unknown>) => unknown): void {
  const form = document.getElementById(id) as HTMLFormElement
  form.addEventListener('submit', event => {
    event.preventDefault()
    message.textContent = 'One moment…'
    action(Object.fromEntries(new FormData(form)))
  })
}

on('cart', ({ tins }) => submit(flow, 'cart', { tins: Number(tins) }).then(show))
on('shipping', ({ city }) => submit(flow, 'shipping', { city }).then(show))
on('pay', ({ card }) => submit(flow, 'pay', { amount: total, card }).then(show))
on('back', () => show({ name: 'shipping' }))
on('bank', () => goToBank(screen))
on('check', () => resume(flow).then(show))
on('again', () => flow.clear().then(() => show({ name: 'cart' })))
on('sign-in', async ({ name }) => {
  const response = await api.fetch('/sign-in', { method: 'POST', json: { name } }).catch(() => null)
  show({ ...screen, message: response?.ok ? `You are signed in as ${name}.` : 'Sign-in failed.' })
})

// This event also fires when the Back button brings back a page that the browser has kept alive.
addEventListener('pageshow', () => resume(flow).then(show))
