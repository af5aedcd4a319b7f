// The shop's own page, in Chromium.
import t from 'tap'
import { openBrowser } from '../../support/browser.js'
import { noChromium as skip } from '../../support/needs.js'
import { startShop } from './start.js'

const receipt = (buyer, city) => `Thank you, ${buyer}. You paid €12.00, and it ships to ${city}.`

t.test('in Chromium', { skip }, async t => {
  const { url } = await startShop(t)
  const browser = await openBrowser(t)

  /** A new shopper, who has reached the form for Pay. */
  async function visit(t) {
    const page = await browser.newPage()
    t.teardown(() => page.close())
    const message = () => page.locator('#message', { hasNotText: 'One moment' }).textContent()
    async function press(form, fields = {}) {
      for (const [name, value] of Object.entries(fields)) await page.fill(`[name=${name}]`, value)
      await page.click(`#${form} button`)
      return message()
    }
    async function pay(card) {
      await page.selectOption('[name=card]', card)
      return press('pay')
    }
    await page.goto(`${url}/checkout`)
    await press('cart')
    await press('shipping', { city: 'Graz' })
    return { page, message, press, pay }
  }

  t.test('a guest reloads, goes Back, signs in, is declined and then pays', async t => {
    const { page, message, press, pay } = await visit(t)
    await page.reload()
    t.equal(await message(), 'That makes €12.00, shipped to Graz.')
    await press('back')
    await press('shipping', { city: '<b>Linz</b>' })
    t.match(await press('sign-in', { name: 'Ann' }), 'You are signed in as Ann.')
    t.equal(await pay('declined'), 'Your card was declined.')
    t.equal(await pay('good'), receipt('Ann', '<b>Linz</b>'))

    await page.reload()
    t.equal(await message(), receipt('Ann', '<b>Linz</b>'))
    t.equal(await press('again'), 'Your cart is empty.')
    t.equal(await page.evaluate('sessionStorage.length'), 0)
  })

  t.test('the shopper confirms at the bank, and comes back to the receipt', async t => {
    const { page, message, pay } = await visit(t)
    t.equal(await pay('3d-secure'), 'Your bank wants you to confirm this payment.')
    await page.click('#bank button')
    await page.click('[value=paid]')
    t.equal(await message(), receipt('guest', 'Graz'))
  })

  t.test('the shopper comes Back from the bank, and is offered its link again', async t => {
    const { page, message, press, pay } = await visit(t)
    const asked = await pay('3d-secure')
    await page.click('#bank button')
    await page.waitForSelector('[value=paid]')

    const payments = []
    page.on('request', request => request.url().endsWith('/pay') && payments.push(request))
    await page.goBack()
    t.equal(await message(), asked)
    t.equal(payments.length, 1, 'the page does not go on asking')
    t.strictSame(await page.locator('button:visible').allTextContents(), [
      'Go to your bank',
      'Check again'
    ])
    t.equal(await press('check'), asked)
  })

  t.test('the shopper declines at the bank, and pays with another card', async t => {
    const { page, message, press, pay } = await visit(t)
    await pay('3d-secure')
    await page.click('#bank button')
    await page.click('[value=declined]')
    t.match(await message(), 'Nothing has been paid yet.')
    await press('shipping', { city: 'Graz' })
    t.equal(await pay('good'), receipt('guest', 'Graz'))
  })
})
