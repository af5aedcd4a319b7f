// The parts that the fixed scenarios are written with.
import { SHARED_STORES } from '../money/scenario.js'

const SEED = Number(process.env.FUZZ_SEED ?? 0)

/** A user has entered an address in one tab, and all goes well but for what is given. */
export const scenarioOf = given => ({
  store: SHARED_STORES.at(SEED % SHARED_STORES.length),
  books: true,
  recovers: true,
  keyed: [],
  redirecting: [],
  declines: 0,
  storageDelay: 0,
  jitter: SEED,
  calmSteps: 2,
  ...given
})

/** Once every tab has come to rest. */
export const then = (act, tab = 0) => ({ act, tab })
/** When a request of the act before has had time to arrive, and a retry has not. */
export const meanwhile = (act, tab = 0) => ({ act, tab, after: 40 })

export const DROPPED = { fate: 'dropped' }
export const ANSWER_LATE = { fate: 'answer late', ms: 4000 }
export const DELAYED = { fate: 'delayed', ms: 4000 }

export const RELOAD_DURING_A_STEP = [then('goes on'), meanwhile('reloads')]
export const OTHER_TAB_CHANGES_ADDRESS = [
  then('duplicates the tab'),
  then('changes the address', 1),
  then('goes on')
]
