// What one shopper does to pay for one order. They know only what their pages tell them.
import { createClient } from 'fastify-ash/client'
import { hashProof } from 'fastify-ash/core'
import { sleep } from '../clock.js'
import { Page } from './page.js'

export const TWISTS = ['none', 'double click', 'second tab', 'second tab with another card']

const PRESSES_IN_A_STORM = 3
/** Enough for a card that gets funds to be declined as often as it will be. */
const PRESSES_WHEN_QUIET = 5

const isDecline = call => call.status === 402 && !call.keyInDoubt

export class Checkout {
  /** The shopper's tabs, each a page with a card. */
  #tabs = []
  /** The flow's position after the cart. */
  #cart
  #openClient
  #record
  /** Each press of Pay. */
  payments = []
  isConfirmed = false

  /** `plan` is one of a scenario's `checkouts`. */
  constructor(id, plan, network, record) {
    this.id = id
    this.plan = plan
    this.subject = `shopper ${id}`
    this.#record = record
    const headers = { authorization: this.subject }
    this.#openClient = () => createClient({ baseUrl: 'https://shop.test', headers, fetch: network })
  }

  get receipts() {
    return [...new Set(this.payments.flatMap(call => call.receipt ?? []))]
  }

  get keysInDoubt() {
    return [...new Set(this.payments.flatMap(call => call.keyInDoubt ?? []))]
  }

  async begin() {
    const { inFlow, twist } = this.plan
    const page = this.#openPage(inFlow ? '' : undefined)
    if (inFlow) {
      await page.post('/cart')
      this.#cart = page.place
    }
    this.#tabs.push({ page, card: 'visa' })
    if (twist === 'second tab') this.#tabs.push(this.#openTab('visa'))
    if (twist === 'second tab with another card') this.#tabs.push(this.#openTab('amex'))
  }

  /** Pays while things go wrong. */
  async pay() {
    const { twist, wait, gap } = this.plan
    const [first, second] = this.#tabs
    await sleep(wait)
    await Promise.all([
      this.#keepPressing(first),
      twist === 'double click' && sleep(gap).then(() => this.#press(first)),
      second && sleep(gap).then(() => this.#keepPressing(second))
    ])
    await this.#confirm()
  }

  /** Finishes what is left, once nothing goes wrong any more. */
  async comeBack() {
    let latest = this.payments
    for (let round = 0; round < PRESSES_WHEN_QUIET && !this.#isOverAfter(latest); round++) {
      latest = []
      for (const tab of this.#tabs) latest.push(await this.#press(tab))
    }
    if (!this.isConfirmed) await this.#confirm()
  }

  /** Tries each way to pay or to go on for a second time. */
  async tryAgainAfterReceipt() {
    if (this.receipts.length === 0) return
    const api = this.#openClient()
    for (const card of ['visa', 'amex']) {
      const tab = this.#openTab(card, api)
      await this.#press(tab)
      if (tab.hasReceipt && this.plan.inFlow) await this.#branchOff(tab.page)
    }
    // Any run might have stored a link, even one whose answer nobody got.
    for (const run of this.#record.runsOf(this, 'POST /pay'))
      await this.#branchOff(this.#openPage(hashProof(run.proof), api))
  }

  #openPage(place, api = this.#openClient()) {
    return new Page(api, place, this.id, this.#record)
  }

  #openTab(card, api) {
    return { page: this.#openPage(this.#cart, api), card }
  }

  async #keepPressing(tab) {
    for (let press = 0; press < PRESSES_IN_A_STORM; press++) {
      const call = await this.#press(tab)
      if (this.#isOverAfter([call])) return
      await sleep(this.plan.pause)
    }
  }

  /** A decline says nothing of another press that has ended in doubt. */
  #isOverAfter(calls) {
    const isRefused = calls.some(isDecline) && !calls.some(call => call.keyInDoubt)
    return this.receipts.length > 0 || (this.plan.leavesIfDeclined && isRefused)
  }

  async #press(tab) {
    const { page, card } = tab
    const call = this.plan.inFlow
      ? await page.post('/pay', { card })
      : await page.post('/charge', { card }, { 'idempotency-key': `order-${this.id}` })
    this.payments.push(call)
    if (call.receipt !== undefined) tab.hasReceipt = true
    return call
  }

  /** Each tab asks for something else, so only one of them may succeed. */
  async #confirm() {
    if (!this.plan.inFlow) return
    const confirmIn = async ({ page, hasReceipt }, index) => {
      if (!hasReceipt) return
      const { status } = await page.post('/confirm', { wish: `of tab ${index}` })
      if (status === 200) this.isConfirmed = true
    }
    await Promise.all(this.#tabs.map(confirmIn))
  }

  #branchOff(page) {
    return page.post('/confirm', { wish: `of call ${this.#record.calls.length}` })
  }
}
