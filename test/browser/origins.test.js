// A page on another origin than its API.
import t from 'tap'
import { readDoc } from '../support/docs.js'
import { noChromium as skip } from '../support/needs.js'
import { ORDER, PAID, startBrowser } from './shopper.js'

function manualsAllowedHeaders() {
  const [, list] = /If you list `allowedHeaders`, include (.*?)\.(?: |$)/m.exec(
    readDoc('docs/client.md')
  )
  return [...list.matchAll(/`(.*?)`/g)].map(([, name]) => name)
}

t.test('in Chromium', { skip }, async t => {
  const visit = await startBrowser(t)

  t.test('a page on another origin resumes, with the headers that the manual allows', async t => {
    const { shop, tab } = await visit(t, { allowedHeaders: manualsAllowedHeaders() })
    await tab.reachPayment()
    const paying = shop.hold('pay')
    // The 204 is the answer to the preflight, which shows that the origins do differ.
    await Promise.all([shop.answers('/pay 204'), tab.press('pay'), paying.reached])
    await Promise.all([shop.answers('/pay 409'), tab.page.reload()])
    paying.release()

    t.strictSame(await tab.outcome(), PAID)
    t.strictSame(await tab.click('confirm'), ORDER)
    t.strictSame(shop.runs, { cart: 1, shipping: 1, pay: 1, confirm: 1 })
    t.strictSame(shop.charges, [{ city: 'Graz', note: '' }])
  })
})
