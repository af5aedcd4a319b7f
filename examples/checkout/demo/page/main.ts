// The demo page. It checks out with the shop's own `submit` and `resume`; only the `fetch` under
// the client is special, as it makes trouble and records each request.
import { createClient, type AshNamedFlow } from 'fastify-ash/client'
import { describe, goToBank, resume, submit, type Screen } from '../../shop/page/checkout.ts'
import { field, isOn, readForm, restoreForm, testCard } from './form.ts'
import { network } from './network.ts'
import { newRun, note, saveRun, takeSavedRun, type Run } from './run.ts'
import { showEnd, showStart } from './view.ts'

function connect(run: Run): { signIn: () => Promise<Response>; flow: AshNamedFlow } {
  const api = createClient({ fetch: network(run) })
  const signIn = (): Promise<Response> =>
    api.fetch('/sign-in', { method: 'POST', json: { name: 'Ann' } })
  return { signIn, flow: api.chain({ name: 'demo' }) }
}

/** Gives the screen that each click on Pay leads to, or the one at which the shopper is stuck. */
async function checkOut(run: Run): Promise<Screen[]> {
  await fetch('/demo/sign-out', { method: 'POST' })
  const { signIn, flow } = connect(run)
  await flow.clear()

  const cart = await submit(flow, 'cart', { tins: 2 })
  if (!cart.answer) return [cart]
  run.cartId = cart.answer.cartId

  if (!isOn('skip')) {
    await submit(flow, 'shipping', { city: field('city').value })
    if (isOn('back')) await submit(flow, 'shipping', { city: 'Linz' })
  }
  if (isOn('sign-in')) await signIn()

  const payment = { amount: cart.answer.total, card: testCard(), note: field('note').value }
  const pay = (): Promise<Screen> => submit(flow, 'pay', payment)
  return Promise.all(isOn('double-click') ? [pay(), pay()] : [pay()])
}

/** Shows a run from its start to what the shopper sees at its end. */
async function play(run: Run, action: () => Promise<Screen[]>): Promise<void> {
  showStart(run)
  try {
    const screens = await action()
    if (screens[0].name === 'bank') {
      note(run, 'The shopper goes to the bank’s page, and comes back.')
      saveRun(run)
      return goToBank(screens[0])
    }
    const charges = await (await fetch(`/demo/charges/${run.cartId}`)).text()
    showEnd(run, charges, [...new Set(screens.map(describe))].join(' '))
  } catch {
    showEnd(run, '?', 'Nothing, as the demo’s server cannot be reached.')
  }
}

field('checkout').addEventListener('submit', event => {
  event.preventDefault()
  const run = newRun(readForm())
  void play(run, () => checkOut(run))
})

addEventListener('pageshow', () => {
  const run = takeSavedRun()
  if (run === undefined) return
  restoreForm(run.form)
  void play(run, async () => [await resume(connect(run).flow)])
})
