// One shopper's browser: its tabs, and the cookie that they share.
import { Page } from './page.js'
import { Storage } from './storage.js'

const MAX_TABS = 3

class Tab {
  /** The page that the browser keeps alive for Back. */
  #kept
  #browser

  constructor(browser, storage) {
    this.#browser = browser
    this.name = `tab ${browser.tabs.length}`
    this.storage = storage
    this.page = new Page(browser, this)
  }

  /** The new page has yet to resume. */
  reload() {
    this.page.life.hide()
    this.page = new Page(this.#browser, this)
  }

  leave() {
    this.#kept = this.page
    this.reload()
  }

  /** The page that is left is kept in its turn, for Forward. */
  goBack() {
    const { page } = this
    if (this.#kept === undefined) return
    page.life.hide()
    this.page = this.#kept
    this.#kept = page
    this.page.life.show()
  }
}

export class Browser {
  tabs = []
  #sharesStorage

  constructor({ isGuest, sharesStorage, storageDelay }, network, record) {
    this.network = network
    this.record = record
    this.user = isGuest ? undefined : 'the user'
    this.#sharesStorage = sharesStorage
    this.tabs.push(new Tab(this, new Storage(storageDelay)))
  }

  signIn() {
    this.user = 'the user'
  }

  /** Gives nothing if there are enough tabs. */
  duplicate({ storage }) {
    if (this.tabs.length === MAX_TABS) return undefined
    this.tabs.push(new Tab(this, this.#sharesStorage ? storage : storage.copy()))
    return this.tabs.at(-1)
  }
}
