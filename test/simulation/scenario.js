// What a scenario is made of. fast-check shrinks towards the first choice of each list, so that is
// the plainest.
import fc from 'fast-check'
import { inTurn, nameIn, oneOf, plain } from './choices.js'
import { FATES, SPOILING_FATES } from './network.js'
import { ENFORCE } from './shop.js'
import { ACTS } from './shopper.js'
import { SPOILS } from './spoil.js'
import { STORE_FAULTS, STORES } from './store.js'

export const SHOPPERS = ['ann', 'bob']

// These straddle the limits: a timestamp's age, a context's life, the minute for which the store
// knows it after that, and a link's life.
const ms = oneOf(0, 3, 20, 700, 2000, 4900, 6000, 40_000, 64_000, 70_000, 299_000, 310_000, 400_000)
// A proxy's error page may have any status.
const gateway = oneOf(undefined, 502, 503, 504, 524, 200, 302, 404, 500)
const mishap = plain({ fate: nameIn(FATES), ms, gateway })
const meddling = plain({ fate: nameIn(SPOILING_FATES), ms, spoil: nameIn(SPOILS) })

const seldom = arbitrary =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: 7 }, { arbitrary, weight: 1 })

const event = given =>
  plain({
    act: oneOf(...Object.keys(ACTS), 'charge', 'checkout', 'checkout', 'checkout'),
    shopper: oneOf(...SHOPPERS),
    wait: fc.oneof(
      { arbitrary: oneOf(0, 5), weight: 12 },
      { arbitrary: ms, weight: 6 },
      { arbitrary: fc.constant(2_000_000), weight: 1 }
    ),
    overlapsNext: fc.boolean(),
    declines: oneOf(0, 0, 0, 1, 2),
    takes: oneOf(0, 0, 10, 1500, 45_000),
    twist: oneOf('none', 'double click', 'second tab', 'goes back', 'skips a step', 'signs in'),
    abortsAfter: seldom(oneOf(1, 8, 15, 500)),
    changesUserAfter: seldom(oneOf(1, 8, 15, 60, 1000)),
    deploysAfter: seldom(oneOf(0, 8, 15, 60, 1000)),
    gap: oneOf(0, 4, 300),
    // The largest uses a book up.
    count: fc.oneof(
      { arbitrary: oneOf(2, 12), weight: 15 },
      { arbitrary: fc.constant(600), weight: 1 }
    ),
    ...given
  })

const scenario = (given, maxLength = 8) =>
  plain({
    store: nameIn(STORES),
    books: oneOf(false, true, true),
    enforce: oneOf('always', 'always', ...Object.keys(ENFORCE)),
    contextTtlSeconds: oneOf(300, 5),
    maxAgeSeconds: oneOf(300, 1),
    seenAs: oneOf('authorization', 'cookie'),
    withoutContext: oneOf('reject', 'reject', 'send'),
    respells: oneOf(false, false, true),
    jitter: fc.nat(999),
    events: fc.array(event(given), { minLength: 1, maxLength })
  })

export const quietScenario = scenario({})

export const stormyScenario = scenario({
  calls: inTurn(fc.oneof(mishap, meddling), 6, 2),
  contexts: inTurn(mishap, 3, 5),
  operations: inTurn(plain({ fault: nameIn(STORE_FAULTS), ms }), 10, 12)
})

/** Short, and thick with the faults that a payment meets without anyone meddling. */
export const paymentScenario = scenario(
  {
    act: oneOf('charge', 'charge twice with one key', 'checkout'),
    calls: inTurn(mishap, 5, 1),
    contexts: inTurn(mishap, 3, 6),
    operations: inTurn(plain({ fault: nameIn(STORE_FAULTS), ms }), 24, 16)
  },
  2
)

/**
 * Scenarios whose only faults are one fate of requests, with one of the given delays and ways to
 * spoil.
 */
export function scenarioWith(fate, delays, spoils = [undefined]) {
  return scenario({
    calls: inTurn(plain({ fate: oneOf(fate), ms: oneOf(...delays), spoil: oneOf(...spoils) }), 3, 1)
  })
}
