// A shopper who goes Back to a page that the browser has kept alive, with all that it remembers.
import t from 'tap'
import { noChromium as skip } from '../support/needs.js'
import { PAID, RECEIPT, shippedTo, startBrowser } from './shopper.js'

t.test('in Chromium', { skip }, async t => {
  const visit = await startBrowser(t)

  t.test('Back, and another address', async t => {
    const { shop, tab } = await visit(t)
    await tab.reachAddress()
    await tab.ship('Graz')
    // A later page moves the flow, so that what the first one remembers is stale.
    await tab.goTo('checkout')
    await tab.ship('Wels')
    t.equal(await tab.back(), true, 'the page was kept alive')

    t.strictSame(await tab.ship('Linz'), shippedTo('Linz'))
    t.strictSame(await tab.goTo('payment'), {
      last: 'POST /shipping',
      step: 4,
      answer: shippedTo('Linz')
    })
    t.strictSame(await tab.click('pay'), RECEIPT)
    t.strictSame(shop.runs, { cart: 1, shipping: 3, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Linz', note: '' }])
  })

  t.test('Back after Pay cannot change the address, and does not cost the receipt', async t => {
    const { shop, tab } = await visit(t)
    await tab.reachPayment()
    t.strictSame(await tab.click('pay'), RECEIPT)
    t.equal(await tab.back(), true, 'the page was kept alive')

    t.strictSame(await tab.ship('Linz'), { status: 474, reason: 'wrong-step', last: 'POST /pay' })
    t.strictSame(await tab.click('resume'), PAID)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })

  t.test('an answer that has waited in such a page does not take the flow back', async t => {
    const { shop, tab } = await visit(t)
    await tab.reachAddress()
    const shipping = shop.hold('shipping')
    await tab.type('city', 'Graz')
    await tab.press('ship')
    await shipping.reached
    shop.answers('/shipping 409').then(shipping.release)
    await tab.goTo('checkout')
    t.strictSame(await tab.ship('Linz'), shippedTo('Linz'))

    t.equal(await tab.back(), true, 'the page was kept alive')
    t.strictSame(await tab.outcome(), shippedTo('Graz'))
    t.strictSame(await tab.ship('Wels'), shippedTo('Wels'))
    t.strictSame(shop.runs, { cart: 1, shipping: 3, pay: 0, confirm: 0 })
    t.strictSame(shop.charges, [])
  })
})
