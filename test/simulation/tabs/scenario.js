// What a scenario is made of. fast-check shrinks towards the first choice of each list.
import fc from 'fast-check'
import { inTurn, nameIn, oneOf, plain } from '../choices.js'
import { crash, mishap, providerFault, SHARED_STORES } from '../money/scenario.js'
import { FATES } from '../network.js'
import { ACTS } from './acts.js'
import { STORAGE_DELAYS } from './storage.js'

const COMMON_ACTS = ['goes on', 'goes on', 'goes on', 'reloads', 'duplicates the tab']

const event = after =>
  plain({
    act: oneOf(...COMMON_ACTS, ...Object.keys(ACTS)),
    tab: fc.nat(2),
    after,
    /** Between the clicks of a double click. */
    gap: oneOf(0, 4, 30, 300)
  })
const events = (after, maxLength) =>
  fc.array(event(after), { minLength: 1, maxLength, size: 'max' })

const scenario = more =>
  plain({
    store: oneOf(...SHARED_STORES),
    books: fc.boolean(),
    recovers: oneOf(true, true, false),
    /** The routes that are idempotent, as the payment always is, and those that answer 303. */
    keyed: fc.subarray(['/cart', '/shipping']),
    redirecting: fc.oneof(oneOf([]), fc.subarray(['/cart', '/shipping', '/pay'])),
    declines: oneOf(0, 0, 1, 2),
    isGuest: fc.boolean(),
    sharesStorage: oneOf(false, false, true),
    storageDelay: oneOf(0, ...STORAGE_DELAYS),
    jitter: fc.nat(999),
    /** How many steps the shopper has taken when the faults begin. */
    calmSteps: oneOf(0, 1, 2),
    reloadsAtEnd: fc.boolean(),
    ...more
  })

/** Long waits and faults, which straddle a lease and the time for which a client repeats a call. */
export const stormScenario = scenario({
  events: events(fc.oneof(oneOf(undefined), fc.nat(60), oneOf(200, 700, 3000, 11_000, 40_000)), 14),
  crashes: fc.array(crash, { maxLength: 2, size: 'max' }),
  charges: inTurn(providerFault, 3, 2),
  calls: inTurn(mishap, 8, 2),
  contexts: inTurn(mishap, 8, 6)
})

const hiccup = plain({ fate: nameIn(FATES), ms: oneOf(20, 60, 150, 400, 1500) })

/** Short ones, so that the acts fall between the trips of one call, and the tabs race. */
export const rushScenario = scenario({
  declines: oneOf(0, 1, 2, 2),
  events: events(oneOf(0, 3, 8, 15, 25, 40, 70, 120, 250, 600), 24),
  calls: inTurn(hiccup, 16, 2),
  contexts: inTurn(hiccup, 24, 5)
})
