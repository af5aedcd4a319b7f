// A shopper who comes back from 3-D Secure in a new tab.
import t from 'tap'
import { noChromium as skip } from '../support/needs.js'
import { NO_FLOW, ORDER, PAID, startBrowser } from './shopper.js'

t.test('in Chromium', { skip }, async t => {
  const visit = await startBrowser(t)

  async function approveAndReturn(tab) {
    await tab.follow('bank')
    await tab.follow('approve')
    return tab.opens(() => tab.press('return'))
  }

  t.test('Pay succeeds, and the new tab confirms', async t => {
    const { shop, tab } = await visit(t, { bank: 'success', storage: 'localStorage' })
    await tab.reachPayment()
    const answer = await tab.click('pay')
    t.equal(answer.status, 202)

    const newTab = await approveAndReturn(tab)
    t.strictSame(await newTab.outcome(), { last: 'POST /pay', step: 3, answer })
    t.strictSame(await newTab.click('confirm'), ORDER)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 1 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })

  t.test('Pay declares doubt, and the new tab recovers it', async t => {
    const { shop, tab } = await visit(t, { bank: 'doubt', storage: 'localStorage' })
    await tab.reachPayment()
    t.equal((await tab.click('pay')).status, 202)

    const newTab = await approveAndReturn(tab)
    t.strictSame(await newTab.outcome(), PAID)
    t.strictSame(await newTab.reload(), PAID)
    t.strictSame(await newTab.click('confirm'), ORDER)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 2, confirm: 1 }, 'one run is the recovery')
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })

  t.test('until the bank has approved, resume() says that the outcome is unknown', async t => {
    const { shop, tab } = await visit(t, {
      bank: 'doubt',
      storage: 'localStorage',
      retrySeconds: 0
    })
    await tab.reachPayment()
    await tab.click('pay')
    t.strictSame(await tab.click('resume'), { error: 'AshOutcomeError' })
    t.strictSame(shop.charges, [])

    const newTab = await approveAndReturn(tab)
    t.strictSame(await newTab.outcome(), PAID)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 3, confirm: 0 }, 'each resume() recovers')
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })

  t.test('the default storage does not reach the new tab', async t => {
    const { shop, tab } = await visit(t, { bank: 'success' })
    await tab.reachPayment()
    await tab.click('pay')

    const newTab = await approveAndReturn(tab)
    t.strictSame(await newTab.outcome(), NO_FLOW)
    t.match(await newTab.click('confirm'), { status: 474, reason: 'missing' })
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 0 })
  })
})
