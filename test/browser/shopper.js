// What a shopper does in a tab. Each action gives what the page has made of it.
import { openBrowser } from '../support/browser.js'
import { openShop } from './shop.js'

export const NO_FLOW = { last: null, step: 0, answer: null }
export const RECEIPT = { status: 200, receipt: 1 }
export const ORDER = { status: 200, order: 1 }
export const PAID = { last: 'POST /pay', step: 3, answer: RECEIPT }
export const shippedTo = city => ({ status: 200, city })

const FOR_SPEED = [
  // Each click waits for frames to be drawn, and an emulated GPU makes that slow.
  '--disable-gpu',
  '--disable-software-rasterizer',
  // Each window would load two pages for its address bar. This list replaces Playwright's own, so
  // it repeats what matters here: no try of HTTPS first, and no click lost on a new page.
  '--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,HttpsUpgrades,PaintHolding'
]

class Tab {
  constructor(page) {
    this.page = page
  }

  /** Waits for the oldest action whose outcome is unread. A named flow's page begins by resuming. */
  outcome() {
    return this.page.evaluate(() => window.outcomes.shift())
  }

  /** Clicks a button, and does not wait for what comes of it. */
  press(id) {
    return this.page.click(`#${id}`)
  }

  async click(id) {
    await this.press(id)
    return this.outcome()
  }

  type(id, text) {
    return this.page.fill(`#${id}`, text)
  }

  async ship(city) {
    await this.type('city', city)
    return this.click('ship')
  }

  /** Clicks a link or a form's button, and waits for the next page. */
  async follow(id) {
    await Promise.all([this.page.waitForEvent('load'), this.press(id)])
  }

  async goTo(name) {
    await this.follow(`to-${name}`)
    return this.outcome()
  }

  async reload() {
    await this.page.reload()
    return this.outcome()
  }

  /** Gives whether the page came from the back-forward cache. Such a page fires no `load`. */
  async back() {
    await this.page.goBack({ waitUntil: 'commit' })
    await this.page.waitForFunction(() => 'wasKeptAlive' in window)
    return this.page.evaluate(() => window.wasKeptAlive)
  }

  async signIn(user) {
    await this.follow('to-sign-in')
    await this.type('user', user)
    await Promise.all([this.page.waitForEvent('load'), this.page.keyboard.press('Enter')])
    return this.outcome()
  }

  /** Gives the tab that an action opens. */
  async opens(action) {
    const [page] = await Promise.all([this.page.context().waitForEvent('page'), action()])
    await page.waitForFunction(() => 'outcomes' in window)
    return new Tab(page)
  }

  /** `window.open` copies `sessionStorage`, as the browser's own Duplicate does. */
  duplicate() {
    return this.opens(() => this.page.evaluate(() => void window.open(location.href)))
  }

  /** Goes from the cart to the page of the address. */
  async reachAddress() {
    await this.click('cart')
    await this.goTo('address')
  }

  /** Goes from the cart to the page of the payment, with Graz as the address. */
  async reachPayment() {
    await this.reachAddress()
    await this.ship('Graz')
    await this.goTo('payment')
  }
}

/**
 * Starts one browser, and gives a function that opens a new shop in a new profile of it. That takes
 * the shop's options, the `page` to begin on, and a `user` who is signed in already.
 */
export async function startBrowser(t) {
  const browser = await openBrowser(t, {
    ignoreDefaultArgs: ['--disable-back-forward-cache'],
    args: FOR_SPEED
  })

  return async function visit(t, { page = 'cart', user = 'ann', ...options } = {}) {
    const shop = await openShop(t, options)
    const profile = await browser.newContext({ viewport: { width: 400, height: 200 } })
    t.teardown(() => profile.close())
    if (user) {
      await profile.addCookies([{ name: 'user', value: user, domain: '.shop.test', path: '/' }])
    }

    const tab = new Tab(await profile.newPage())
    await tab.page.goto(`${shop.origin}/pages/${page}`)
    return { shop, tab, atLoad: await tab.outcome() }
  }
}
