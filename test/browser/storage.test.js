// Pages whose storage is blocked or full.
import t from 'tap'
import { noChromium as skip } from '../support/needs.js'
import { NO_FLOW, ORDER, PAID, RECEIPT, shippedTo, startBrowser } from './shopper.js'

/** Runs in the page. It leaves room for so many characters, and no more. */
function fillStorage(room) {
  let filler = ''
  for (let size = 2 ** 23; size >= 1; size /= 2) {
    try {
      sessionStorage.setItem('filler', filler + 'x'.repeat(size))
      filler += 'x'.repeat(size)
    } catch {
      // That was too much, and half of it may fit.
    }
  }
  sessionStorage.setItem('filler', filler.slice(room))
}

/** Runs in the page. It gives the name of the error that the smallest write meets. */
function storageError() {
  try {
    sessionStorage.setItem('x', '')
    sessionStorage.removeItem('x')
  } catch (error) {
    return error.name
  }
}

t.test('in Chromium', { skip }, async t => {
  const visit = await startBrowser(t)

  async function checksOut(t, shop, tab) {
    t.strictSame(await tab.click('cart'), { status: 200, sku: 'tea' })
    t.strictSame(await tab.ship('Graz'), shippedTo('Graz'))
    t.strictSame(await tab.click('pay'), RECEIPT)
    t.strictSame(await tab.click('resume'), PAID, 'the page itself remembers the call')
    t.strictSame(await tab.click('confirm'), ORDER)
    t.equal(await tab.click('clear'), undefined)
    t.strictSame(await tab.click('resume'), NO_FLOW)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 1 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  }

  t.test('a page whose storage is blocked checks out', async t => {
    const { shop, tab, atLoad } = await visit(t, { page: 'checkout', isSandboxed: true })
    t.equal(await tab.page.evaluate(storageError), 'SecurityError')
    t.strictSame(atLoad, NO_FLOW)
    await checksOut(t, shop, tab)
  })

  t.test('a page whose storage is full checks out', async t => {
    const { shop, tab } = await visit(t, { page: 'checkout' })
    await tab.page.evaluate(fillStorage, 0)
    t.equal(await tab.page.evaluate(storageError), 'QuotaExceededError')
    await checksOut(t, shop, tab)
  })

  t.test('with no room for the body of Pay, a reload still shows that it is paid', async t => {
    const { shop, tab } = await visit(t, { page: 'checkout' })
    await tab.click('cart')
    await tab.ship('Graz')
    await tab.page.evaluate(fillStorage, 1000)
    const note = 'Ring twice. '.repeat(200)
    await tab.type('note', note)
    t.strictSame(await tab.click('pay'), RECEIPT)

    t.strictSame(await tab.reload(), { last: 'POST /pay', step: 3, answer: null })
    t.strictSame(await tab.click('confirm'), ORDER)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 1 })
    t.strictSame(shop.charges, [{ city: 'Graz', note }])
  })
})
