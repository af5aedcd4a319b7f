// A step that answers 303. A browser hides that answer's headers, and so the step's link.
import { ORDER, RECEIPT } from './shopper.js'

/** Adds the tests that hold for any flow. Each stays on one page, where no `resume()` can help. */
export function testRedirects(t, visit, { isNamed }) {
  async function reachPay(t) {
    const { shop, tab } = await visit(t, { isNamed, page: 'checkout', redirects: 'pay' })
    await tab.click('cart')
    await tab.ship('Graz')
    return { shop, tab }
  }

  async function goesOn(t, shop, tab) {
    t.strictSame(await tab.click('confirm'), ORDER)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 1 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  }

  async function clickTwice(shop, tab, button, step) {
    shop.answers(`/${step} 409`).then(shop.hold(step).release)
    await tab.page.dblclick(`#${button}`)
    return [await tab.outcome(), await tab.outcome()]
  }

  t.test('a double click on Pay', async t => {
    const { shop, tab } = await reachPay(t)
    t.strictSame(await clickTwice(shop, tab, 'pay', 'pay'), ['redirect', 'redirect'])
    await goesOn(t, shop, tab)
  })

  t.test('a second click on Pay, after the first was answered', async t => {
    const { shop, tab } = await reachPay(t)
    t.strictSame([await tab.click('pay'), await tab.click('pay')], ['redirect', 'redirect'])
    await goesOn(t, shop, tab)
  })

  t.test('a double click on Shipping, which may follow itself', async t => {
    const { shop, tab } = await visit(t, { isNamed, page: 'checkout', redirects: 'shipping' })
    await tab.click('cart')
    await tab.type('city', 'Graz')
    t.strictSame(await clickTwice(shop, tab, 'ship', 'shipping'), ['redirect', 'redirect'])
    t.strictSame(await tab.click('pay'), RECEIPT)
    await goesOn(t, shop, tab)
  })

  t.test('a lost answer, for which Chromium sends the request again', async t => {
    const { shop, tab } = await reachPay(t)
    const statuses = shop.loseAnswer('/pay', { copies: false })
    t.equal(await tab.click('pay'), 'redirect')
    t.strictSame(statuses, [303, 452], 'the copy is refused')
    await goesOn(t, shop, tab)
  })

  t.test('a lost answer, which the client sees as a fault of the network', async t => {
    const { shop, tab } = await reachPay(t)
    const statuses = shop.loseAnswer('/pay')
    t.equal(await tab.click('pay'), 'redirect')
    t.equal(statuses[0], 303, 'the answer of the handler was lost')
    await goesOn(t, shop, tab)
  })

  t.test('a reload before the answer', async t => {
    const { shop, tab } = await reachPay(t)
    const paying = shop.hold('pay')
    await tab.press('pay')
    await paying.reached
    shop.answers('/pay 409').then(paying.release)

    const resumed = await tab.reload()
    if (isNamed) t.strictSame(resumed, { last: 'POST /pay', step: 3, answer: 'redirect' })
    else t.equal(await tab.click('pay'), 'redirect')
    await goesOn(t, shop, tab)
  })
}
