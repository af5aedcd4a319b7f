import { Record } from '../record.js'

export class MoneyRecord extends Record {
  checkouts = []
  /** The provider's first result for each key: `{ checkout, charge }`. A decline has no charge. */
  ledger = new Map()
  /** `'dies'` or `'freezes'`, each time that a process did. */
  crashes = []
  /** The status of each call that the operator or a webhook settled. */
  settlements = []
  /** What `resolveCall` rejected with, where it had no reason to. */
  webhookErrors = []

  /** The ids of the charges that the provider has made for a checkout. */
  chargesOf({ id }) {
    return [...this.ledger.values()]
      .filter(({ checkout, charge }) => checkout === id && charge !== undefined)
      .map(({ charge }) => charge)
  }

  runsOf({ id }, route) {
    return this.runs.filter(run => run.checkout === id && run.route === route)
  }
}
