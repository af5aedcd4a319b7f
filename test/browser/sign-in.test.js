// A shopper who is someone else by the time that the flow is resumed.
import t from 'tap'
import { noChromium as skip } from '../support/needs.js'
import { NO_FLOW, ORDER, PAID, RECEIPT, startBrowser } from './shopper.js'

t.test('in Chromium', { skip }, async t => {
  const visit = await startBrowser(t)

  /** With time to try again, the client would get the answer before the shopper had left. */
  async function payAndLoseAnswer(t, user) {
    const { shop, tab } = await visit(t, { user, retrySeconds: 0 })
    await tab.reachPayment()
    shop.loseAnswer('/pay')
    t.strictSame(await tab.click('pay'), { error: 'AshOutcomeError' })
    return { shop, tab }
  }

  t.test('a guest pays, loses the answer, signs in, and gets the receipt', async t => {
    const { shop, tab } = await payAndLoseAnswer(t, null)
    t.strictSame(await tab.signIn('ann'), PAID)
    t.strictSame(await tab.reload(), PAID)
    t.strictSame(await tab.click('confirm'), ORDER)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 1 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })

  t.test('a guest signs in while Pay is running, and gets the receipt', async t => {
    const { shop, tab } = await visit(t, { user: null })
    await tab.reachPayment()
    const paying = shop.hold('pay')
    await tab.press('pay')
    await paying.reached
    shop.answers('/pay 409').then(paying.release)

    t.strictSame(await tab.signIn('ann'), PAID)
    t.strictSame(
      await tab.click('pay'),
      { status: 474, reason: 'wrong-step', last: 'POST /pay' },
      "another click is the user's own call, and is told that the flow is paid"
    )
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })

  t.test('a guest signs in before Pay, and goes on', async t => {
    const { shop, tab } = await visit(t, { user: null })
    await tab.reachPayment()
    t.strictSame(await tab.signIn('ann'), { last: 'POST /shipping', step: 2, answer: null })
    t.strictSame(await tab.click('pay'), RECEIPT)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })

  t.test("another user of the tab gets nothing of the first one's Pay", async t => {
    const { shop, tab } = await payAndLoseAnswer(t, 'ann')
    t.strictSame(await tab.signIn('bob'), NO_FLOW)
    t.strictSame(await tab.signIn('ann'), PAID, 'and the receipt waits for its owner')
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })
})
