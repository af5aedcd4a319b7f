// What a scenario is made of. fast-check shrinks towards the first choice of each list.
import fc from 'fast-check'
import { inTurn, nameIn, oneOf, plain } from '../choices.js'
import { FATES } from '../network.js'
import { STORE_FAULTS } from '../store.js'
import { TWISTS } from './checkout.js'
import { PROVIDER_FAULTS } from './provider.js'
import { RECOVERIES } from './shop.js'

/** The memory store itself would die with its process. */
export const SHARED_STORES = ['five operations', 'three operations']

// These straddle a lease's renewal, its end, and the time for which a client repeats a call.
const ms = oneOf(0, 20, 700, 4000, 9900, 12_000, 25_000, 45_000, 70_000)

const checkout = plain({
  inFlow: oneOf(true, true, true, false),
  twist: oneOf(...TWISTS),
  declines: oneOf(0, 0, 0, 1, 1, 2, Infinity),
  leavesIfDeclined: fc.boolean(),
  /** Before the first press, before the twist's, and before each further one. */
  wait: oneOf(0, 5, 11_000),
  gap: oneOf(0, 4, 300, 11_000, 20_000),
  pause: oneOf(0, 1000, 15_000)
})

const fate = { fate: oneOf('dies', 'freezes'), ms: oneOf(12_000, 4000, 25_000, 70_000) }
export const crash = fc.oneof(
  plain({ ...fate, at: oneOf('before the provider', 'after the provider'), skip: oneOf(0, 0, 1) }),
  plain({ ...fate, at: oneOf('before the store', 'after the store'), skip: fc.nat(24) }),
  // Crashes in quick succession meet what the one before has left half done.
  plain({ ...fate, at: oneOf('before the store', 'after the store'), skip: fc.nat(6) })
)
export const mishap = plain({ fate: nameIn(FATES), ms, gateway: oneOf(undefined, 502, 504) })
export const providerFault = plain({ fault: nameIn(PROVIDER_FAULTS), ms })

const scenario = more =>
  plain({
    store: oneOf(...SHARED_STORES),
    books: fc.boolean(),
    recovery: oneOf(...RECOVERIES),
    webhookAfter: oneOf(undefined, undefined, undefined, 0, 5000, 10_500, 20_000),
    jitter: fc.nat(999),
    checkouts: fc.array(checkout, { minLength: 1, maxLength: 2 }),
    crashes: fc.array(crash, { maxLength: 4, size: 'max' }),
    charges: inTurn(providerFault, 4, 2),
    calls: inTurn(mishap, 6, 2),
    contexts: inTurn(mishap, 3, 6),
    ...more
  })

export const crashScenario = scenario({})

export const failingStoreScenario = scenario({
  operations: inTurn(plain({ fault: nameIn(STORE_FAULTS), ms }), 40, 16)
})
