// Known flaws. Each scenario keeps every promise until `mistake` is added to it.
import { randomUUID } from 'node:crypto'
import { dies } from '../money/situations.js'
import { ANSWER_LATE, OTHER_TAB_CHANGES_ADDRESS, RELOAD_DURING_A_STEP, then } from './situations.js'

/** A proxy that changes the context route's answers. */
const rewriting = change => network => async (url, init) => {
  const response = await network(url, init)
  if (!String(url).endsWith('/ash/context') || !response.ok) return response
  const answer = await response.json()
  return Response.json({ ...answer, ...change(answer) })
}

export const CANNOT_RESUME = { flaw: { proxy: rewriting(() => ({ resumed: undefined })) } }

export const FLAWS = {
  'a store that lets a link be claimed twice': {
    mistake: { flaw: { store: forgetClaims } },
    scenario: { events: OTHER_TAB_CHANGES_ADDRESS },
    breaks: 'no flow forks',
    breach: 'presses 2 and 3 both took step 3'
  },
  'a payment in a stale tab, which such a store lets through': {
    mistake: { flaw: { store: forgetClaims } },
    scenario: { events: OTHER_TAB_CHANGES_ADDRESS },
    breaks: 'no tab pays for an address that it has not set or resumed to',
    breach: 'tab 0 paid for address 2'
  },
  'a shop that gives the provider a fresh key for each run': {
    mistake: { flaw: { providerKey: () => randomUUID() } },
    scenario: { crashes: [dies('after the provider')], events: RELOAD_DURING_A_STEP },
    breaks: 'a checkout has one charge at most',
    breach: 'tab 0 has 2 charges'
  },
  'a server that cannot say that the address has changed': {
    mistake: CANNOT_RESUME,
    scenario: { events: OTHER_TAB_CHANGES_ADDRESS },
    breaks: 'after resume(), a tab can go on or knows that it has paid',
    breach: 'tab 0 was told POST /shipping, and its next step got 474'
  },
  'a server that cannot say that another tab has paid': {
    mistake: CANNOT_RESUME,
    scenario: { events: [then('duplicates the tab'), then('goes on', 1)] },
    breaks: 'resume() agrees with the ledger',
    breach: 'tab 0 has paid, and was told POST /shipping'
  },
  'a server that takes each step for a payment': {
    mistake: { flaw: { proxy: rewriting(withFlow({ last: 'POST /pay' })) } },
    scenario: { events: [] },
    breaks: 'resume() agrees with the ledger',
    breach: 'tab 0 has not paid, and was told POST /pay'
  },
  'a server that always sees a step running': {
    mistake: { flaw: { proxy: rewriting(withFlow({ pending: true })) } },
    scenario: { events: [] },
    breaks: 'resume() rejects only while a step is in doubt',
    breach: 'tab 0 got an AshOutcomeError when all was quiet'
  },
  'a server that calls each try unused': {
    mistake: { flaw: { proxy: rewriting(() => ({ voided: 'unused' })) } },
    scenario: { declines: 1, calls: [ANSWER_LATE], events: RELOAD_DURING_A_STEP },
    breaks: 'resuming is never a second run',
    breach: 'tab 0 began another attempt of press 2'
  }
}

function withFlow(fields) {
  return ({ resumed }) =>
    resumed?.flow && { resumed: { ...resumed, flow: { ...resumed.flow, ...fields } } }
}

/** Says that each claim of a link has won, and leaves the link open. */
function forgetClaims(store) {
  const swap = (key, ...values) => key.startsWith('link:') || store.swap(key, ...values)
  return { ...store, swap }
}
