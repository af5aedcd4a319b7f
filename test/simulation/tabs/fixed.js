// Fixed scenarios, so that no promise depends on a lucky seed.
//
// Each is a scenario as `scenarioOf` takes it. `expected` is in the terms of summary.js.
import { dies } from '../money/situations.js'
import {
  ANSWER_LATE,
  DELAYED,
  DROPPED,
  meanwhile,
  OTHER_TAB_CHANGES_ADDRESS,
  RELOAD_DURING_A_STEP,
  then
} from './situations.js'

const AT_CART = 'POST /cart, step 1'
const AT_SHIPPING = 'POST /shipping, step 2'
const PAID = 'POST /pay, step 3'
const RECEIPT = { told: PAID, answer: 201, attempts: 1, charges: 1 }
/** Two steps, neither of which waits for a click that is held up. */
const PAY_SOON = Array(2).fill({ act: 'goes on', after: 500 })

export const FIXED = {
  'the page is reloaded during the cart': {
    calmSteps: 0,
    calls: [ANSWER_LATE],
    events: RELOAD_DURING_A_STEP,
    expected: { statuses: [undefined], told: AT_CART }
  },
  'the page is reloaded during the address, and another is entered': {
    calmSteps: 1,
    calls: [ANSWER_LATE],
    events: [...RELOAD_DURING_A_STEP, then('changes the address')],
    expected: { statuses: [200, undefined, 200], told: AT_SHIPPING }
  },
  'the page is reloaded during the payment': {
    calls: [ANSWER_LATE],
    events: RELOAD_DURING_A_STEP,
    expected: { ...RECEIPT, runs: 1, runsByResume: 0 }
  },
  'the page is reloaded before the payment arrives, which it then does': {
    calls: [DELAYED],
    events: RELOAD_DURING_A_STEP,
    expected: { ...RECEIPT, runs: 1, runsByResume: 1 }
  },
  'the page is reloaded before it hears of a decline': {
    declines: 1,
    calls: [ANSWER_LATE],
    events: RELOAD_DURING_A_STEP,
    expected: { told: AT_SHIPPING, answer: undefined, runs: 1 }
  },
  'the page is reloaded after a decline, with a slow storage': {
    declines: 1,
    storageDelay: 150,
    events: [then('goes on'), then('reloads')],
    expected: { statuses: [200, 200, 402], told: AT_SHIPPING, runs: 1 }
  },
  'the page is reloaded, and the process dies after the charge': {
    crashes: [dies('after the provider')],
    events: RELOAD_DURING_A_STEP,
    expected: { ...RECEIPT, runs: 2, runsByResume: 1, settlements: [] }
  },
  'the same happens on a route that does not recover': {
    recovers: false,
    crashes: [dies('after the provider')],
    events: RELOAD_DURING_A_STEP,
    expected: { told: 'AshOutcomeError', runs: 1, settlements: [201], charges: 1 }
  },
  'the storage has no room for a payment whose answer is lost': {
    calls: [ANSWER_LATE],
    events: [then('fills the storage'), ...RELOAD_DURING_A_STEP],
    expected: { told: PAID, answer: undefined, runs: 1 }
  },
  'a guest pays, loses the answer, and signs in': {
    isGuest: true,
    calls: [ANSWER_LATE],
    events: [then('goes on'), meanwhile('signs in'), meanwhile('reloads')],
    expected: { ...RECEIPT, runs: 1 }
  },
  'the receipt cannot be fetched again after a reload': {
    calls: [null, ...Array(30).fill(DROPPED)],
    events: [then('goes on'), then('reloads')],
    expected: { told: PAID, answer: undefined, runs: 1 }
  },
  'the shopper pays, reloads, and pays with another note': {
    events: [then('goes on'), then('reloads'), then('pays with another note')],
    expected: { ...RECEIPT, statuses: [200, 200, 201, 474] }
  },

  'the shopper goes back to a page that was kept, and changes the address': {
    events: [
      then('leaves for another page'),
      then('changes the address'),
      then('goes back'),
      then('changes the address'),
      then('goes on')
    ],
    expected: { statuses: [200, 200, 200, 200, 201] }
  },
  'the address is changed in a duplicated tab': {
    events: [...OTHER_TAB_CHANGES_ADDRESS, then('goes on')],
    expected: { statuses: [200, 200, 200, 474, 201], told: 'POST /shipping, step 3' }
  },
  'the address is changed in a tab that shares the storage': {
    sharesStorage: true,
    events: OTHER_TAB_CHANGES_ADDRESS,
    expected: { statuses: [200, 200, 200, 201] }
  },
  'the tab is duplicated between two tries of a payment that is declined': {
    declines: 1,
    calls: [DROPPED],
    contexts: [DELAYED],
    events: [then('goes on'), meanwhile('duplicates the tab')],
    expected: { statuses: [200, 200, 402], told: AT_SHIPPING, runs: 1 }
  },
  'the tab is duplicated just as a payment arrives, which is declined': {
    declines: 1,
    books: false,
    store: 'three operations',
    jitter: 0,
    keyed: ['/shipping'],
    events: [
      { act: 'goes on', after: 120 },
      { act: 'duplicates the tab', after: 15 }
    ],
    expected: { told: AT_SHIPPING, runs: 1 }
  },
  'a duplicated tab does not run a payment that the first tab has had declined by then': {
    declines: 1,
    calls: [DROPPED, DELAYED],
    events: [then('goes on'), { act: 'duplicates the tab', after: 5 }],
    expected: { told: AT_SHIPPING, runs: 1, runsByResume: 0 }
  },
  'a payment is in doubt, and a tab that has not kept it waits for the one that has': {
    crashes: [dies('after the provider')],
    events: [
      then('duplicates the tab'),
      then('goes on'),
      meanwhile('reloads'),
      { act: 'reloads', tab: 1, after: 0 }
    ],
    expected: { told: PAID, answer: undefined, attempts: 1, runsByResume: 1 }
  },

  'a step that answers 303 is clicked twice': {
    calmSteps: 1,
    keyed: ['/shipping'],
    redirecting: ['/shipping'],
    calls: [ANSWER_LATE],
    events: [{ act: 'double-clicks', gap: 0 }, then('goes on')],
    expected: { statuses: [200, 0, 0, 201] }
  },
  'the second click on the cart lands after the payment': {
    calmSteps: 0,
    calls: [null, DELAYED],
    events: [{ act: 'double-clicks', gap: 4 }, ...PAY_SOON, then('reloads')],
    expected: { ...RECEIPT, statuses: [200, 200, 200, 201] }
  },
  'the second click on the cart gets its context after the payment': {
    calmSteps: 0,
    books: false,
    contexts: [null, DELAYED],
    events: [{ act: 'double-clicks', gap: 4 }, ...PAY_SOON, then('reloads')],
    expected: RECEIPT
  },
  'the cart is clicked again while resume() repeats the first click': {
    calmSteps: 0,
    keyed: ['/cart'],
    calls: [ANSWER_LATE, ANSWER_LATE],
    contexts: [null, { fate: 'delayed', ms: 400 }],
    events: [
      { act: 'double-clicks', gap: 300 },
      meanwhile('goes on'),
      then('duplicates the tab'),
      then('changes the address'),
      then('reloads', 1)
    ],
    expected: { told: 'POST /shipping, step 3' }
  },
  'the tab is duplicated while an idempotent cart is on its way': {
    calmSteps: 0,
    keyed: ['/cart'],
    calls: [DROPPED],
    events: [then('goes on'), meanwhile('duplicates the tab'), then('goes on', 1)],
    expected: { statuses: [200, 200], told: AT_CART, charges: 1 }
  }
}
