// A shopper who reloads in the middle of a checkout.
import t from 'tap'
import { noChromium as skip } from '../support/needs.js'
import { NO_FLOW, ORDER, PAID, RECEIPT, shippedTo, startBrowser } from './shopper.js'

t.test('in Chromium', { skip }, async t => {
  const visit = await startBrowser(t)

  async function reloadDuringShipping(shop, tab, signOfWaiting) {
    await tab.reachAddress()
    const shipping = shop.hold('shipping')
    await tab.type('city', 'Graz')
    await tab.press('ship')
    await shipping.reached
    await Promise.all([shop.answers(signOfWaiting), tab.page.reload()])
    shipping.release()
    return tab.outcome()
  }

  t.test('a reload during Shipping, and then another address', async t => {
    const { shop, tab } = await visit(t)
    const resumed = await reloadDuringShipping(shop, tab, '/shipping 409')
    t.strictSame(resumed, { last: 'POST /shipping', step: 2, answer: shippedTo('Graz') })

    t.strictSame(await tab.ship('Linz'), shippedTo('Linz'))
    await tab.goTo('payment')
    t.strictSame(await tab.click('pay'), RECEIPT)
    t.strictSame(shop.runs, { cart: 1, shipping: 2, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Linz', note: '' }])
  })

  t.test('the same where Shipping is not idempotent, so only the server knows of it', async t => {
    const { shop, tab } = await visit(t, { isShippingIdempotent: false })
    const resumed = await reloadDuringShipping(shop, tab, 'pending')
    t.strictSame(resumed, { last: 'POST /shipping', step: 2, answer: null })

    t.strictSame(await tab.ship('Linz'), shippedTo('Linz'))
    await tab.goTo('payment')
    t.strictSame(await tab.click('pay'), RECEIPT)
    t.strictSame(shop.runs, { cart: 1, shipping: 2, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Linz', note: '' }])
  })

  t.test('a reload during Pay gives the receipt, though the unsigned note is gone', async t => {
    const { shop, tab } = await visit(t)
    await tab.reachPayment()
    const paying = shop.hold('pay')
    await tab.type('note', 'Ring twice')
    await tab.press('pay')
    await paying.reached
    await Promise.all([shop.answers('/pay 409'), tab.page.reload()])
    paying.release()

    t.equal(await tab.page.inputValue('#note'), '')
    t.strictSame(await tab.outcome(), PAID)
    t.strictSame(await tab.click('confirm'), ORDER)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 1 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: 'Ring twice' }])
  })

  t.test('Pay, a reload, and Pay again', async t => {
    const { shop, tab } = await visit(t)
    await tab.reachPayment()
    t.strictSame(await tab.click('pay'), RECEIPT)
    t.strictSame(await tab.reload(), PAID)
    t.strictSame(await tab.click('pay'), RECEIPT, 'the same request gets the same receipt')

    await tab.type('note', 'Ring twice')
    t.strictSame(
      await tab.click('pay'),
      { status: 474, reason: 'wrong-step', last: 'POST /pay' },
      'another request is told that the flow is paid'
    )
    t.strictSame(await tab.reload(), PAID, 'and does not cost the receipt')

    await tab.click('clear')
    t.strictSame(await tab.reload(), NO_FLOW)
    t.equal(await tab.page.evaluate(() => sessionStorage.length), 0)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })
})
