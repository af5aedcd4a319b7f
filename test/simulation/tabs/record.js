import { MoneyRecord } from '../money/record.js'
import { CART } from './acts.js'

export class TabsRecord extends MoneyRecord {
  tabs = []
  /** Each `flow.fetch()`. Here `calls` has each of their tries, and of those of `resume()`. */
  presses = []
  /** Each `flow.resume()`. */
  resumes = []
  /** Each time that a tab has resumed when all was quiet; see visits.js. */
  visits = []
  /** The presses, resumes and runs from before all was quiet. */
  storm

  noteQuiet() {
    this.storm = { presses: [...this.presses], resumes: [...this.resumes], runs: [...this.runs] }
    this.note('all is quiet')
  }

  /** The run that first asked for each charge. */
  get chargedRuns() {
    return [...this.ledger]
      .filter(([, { charge }]) => charge !== undefined)
      .map(([key]) => this.runs.find(run => run.providerKey === key))
  }

  /** The ids of the flows that the presses of a tab have opened. */
  flowsOpenedBy({ storage }) {
    return this.#flowsOf(storage.presses.filter(press => press.route === CART))
  }

  /** The ids of the flows that they have taken further. */
  flowsContinuedBy({ storage }) {
    return this.#flowsOf(storage.presses.filter(press => press.route !== CART))
  }

  /** Whether a step with no key has lost its process. Nothing can ever tell how that has ended. */
  get hasLostStep() {
    return this.calls.some(call => call.key === null && call.hasLostProcess)
  }

  #flowsOf(presses) {
    return this.runs.filter(run => presses.includes(run.press)).map(run => run.chain.id)
  }
}
