// A shopper who duplicates the tab, so that two pages each have a place of their own.
import t from 'tap'
import { noChromium as skip } from '../support/needs.js'
import { PAID, RECEIPT, shippedTo, startBrowser } from './shopper.js'

t.test('in Chromium', { skip }, async t => {
  const visit = await startBrowser(t)

  t.test('a duplicated tab changes the address, and the first pays after resume()', async t => {
    const { shop, tab } = await visit(t)
    await tab.reachPayment()
    const copy = await tab.duplicate()
    t.strictSame(await copy.outcome(), {
      last: 'POST /shipping',
      step: 2,
      answer: shippedTo('Graz')
    })
    await copy.goTo('address')
    t.strictSame(await copy.ship('Linz'), shippedTo('Linz'))

    const stale = { status: 474, reason: 'followed', last: 'POST /shipping' }
    t.strictSame(await tab.click('pay'), stale)
    t.strictSame(await tab.click('pay'), stale, 'a refusal does not move the stale tab on')
    t.strictSame(shop.charges, [])

    t.strictSame(await tab.click('resume'), { last: 'POST /shipping', step: 3, answer: null })
    t.strictSame(shop.charges, [], 'resume() does not send the Pay that was refused')
    t.strictSame(await tab.click('pay'), RECEIPT)
    t.strictSame(shop.runs, { cart: 1, shipping: 2, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Linz', note: '' }])
  })

  t.test('a duplicated tab pays, and the first is told so', async t => {
    const { shop, tab } = await visit(t)
    await tab.reachPayment()
    const copy = await tab.duplicate()
    await copy.outcome()
    await copy.type('note', 'Ring twice')
    t.strictSame(await copy.click('pay'), RECEIPT)

    t.strictSame(await tab.click('pay'), { status: 474, reason: 'followed', last: 'POST /pay' })
    t.strictSame(await tab.click('resume'), { last: 'POST /pay', step: 3, answer: null })
    t.strictSame(await tab.click('pay'), { status: 474, reason: 'wrong-step', last: 'POST /pay' })
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: 'Ring twice' }])
  })

  t.test('a tab that is duplicated during Pay shows the same receipt', async t => {
    const { shop, tab } = await visit(t)
    await tab.reachPayment()
    const paying = shop.hold('pay')
    await tab.press('pay')
    await paying.reached
    const [copy] = await Promise.all([tab.duplicate(), shop.answers('/pay 409')])
    paying.release()

    t.strictSame(await tab.outcome(), RECEIPT)
    t.strictSame(await copy.outcome(), PAID)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 0 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })
})
