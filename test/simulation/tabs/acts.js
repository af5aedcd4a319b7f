// What a shopper can do in a tab. No act waits for an answer, so the next may cut it short.
import { sleep } from '../clock.js'

export const CART = 'POST /cart'
export const SHIPPING = 'POST /shipping'
export const PAY = 'POST /pay'

const PAYMENT = { card: 'visa', note: '' }

/** No address is entered twice, so each tells who has set it. */
const newAddress = record => ({ address: `address ${record.presses.length}` })

/** The request of the step after `last`. One who has paid can only press Pay again. */
export function stepAfter(last, record) {
  if (last === null) return ['/cart', {}]
  return last === CART ? ['/shipping', newAddress(record)] : ['/pay', PAYMENT]
}

/** `gap` is the time until a second click, if there is one. */
async function goOn(page, record, gap) {
  // The cart would begin a second order if another tab had begun one since this page was told.
  if (!page.last) await page.resume()
  if (page.last === undefined) return
  const step = stepAfter(page.last, record)
  const first = page.press(...step)
  await Promise.all([first, gap !== undefined && clickAgain(page, step, gap, record)])
}

/** After another press, it would be no double click but a wish to take the step anew. */
async function clickAgain(page, step, gap, { presses }) {
  const { length } = presses
  await sleep(gap)
  await page.life.run(() => presses.length === length && page.press(...step))
}

const load = tab => tab?.page.start(page => page.resume())

/** A page has no form until it shows a cart. */
function submit({ page }, url, json) {
  if (page.last) page.start(() => page.press(url, json))
}

export const ACTS = {
  'goes on': (tab, { record }) => tab.page.start(page => goOn(page, record)),
  'double-clicks': (tab, { record }, gap) => tab.page.start(page => goOn(page, record, gap)),
  'changes the address': (tab, { record }) => submit(tab, '/shipping', newAddress(record)),
  'pays with another note': (tab, { record }) =>
    submit(tab, '/pay', { ...PAYMENT, note: `note ${record.presses.length}` }),
  reloads(tab) {
    tab.reload()
    load(tab)
  },
  'duplicates the tab': (tab, browser) => load(browser.duplicate(tab)),
  'leaves for another page'(tab) {
    tab.leave()
    load(tab)
  },
  'goes back': tab => tab.goBack(),
  'signs in': (tab, browser) => browser.signIn(),
  'fills the storage'({ storage, page }) {
    // A flow that could never be stored cannot outlast its page, and nothing is promised of it.
    const isOpening = storage.presses.some(({ route, status }) => route === CART && !(status < 400))
    if (page.last && !isOpening) storage.isFull = true
  },
  'frees the storage'({ storage }) {
    storage.isFull = false
  }
}
