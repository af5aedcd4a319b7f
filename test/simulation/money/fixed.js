// Fixed scenarios, so that no promise depends on a lucky seed.
//
// Each is a scenario as `scenarioOf` takes it. `expected` says what its checkout must go through
// under each recovery, in the terms of summary.js.
import { LEASE_MS } from './shop.js'
import { dies, freezes, LATE_SECOND_TAB } from './situations.js'

const PAID = { charges: 1, receipts: 1 }
const UNPAID = { charges: 0, receipts: 0 }
const ANSWER_LOST = { fate: 'answer lost' }

const always = expected => ({ rerun: expected, function: expected, operator: expected })

/** The shopper never hears of the trouble. */
const RECOVERED = {
  rerun: { ...PAID, firstPress: 201, runs: 2, attempts: 1, lookUps: 0 },
  function: { ...PAID, firstPress: 201, runs: 2, attempts: 1, lookUps: 1 }
}
const IN_DOUBT_AND_CHARGED = {
  ...RECOVERED,
  operator: { ...PAID, firstPress: 'in doubt', runs: 1, settlements: [201] }
}
const IN_DOUBT_AND_NOT_CHARGED = {
  ...RECOVERED,
  operator: { ...PAID, firstPress: 'in doubt', runs: 2, attempts: 2, settlements: [402] }
}
const OVERTAKEN = {
  ...RECOVERED,
  operator: { ...PAID, firstPress: 201, runs: 1, crashes: ['freezes'], settlements: [] }
}

export const FIXED = {
  'the process dies before the charge': {
    crashes: [dies('before the provider')],
    expected: IN_DOUBT_AND_NOT_CHARGED
  },
  'the process dies after the charge': {
    crashes: [dies('after the provider')],
    expected: IN_DOUBT_AND_CHARGED
  },
  'the process dies after a charge that is no step of a flow': {
    plan: { inFlow: false },
    crashes: [dies('after the provider')],
    expected: IN_DOUBT_AND_CHARGED
  },
  'the process that recovers dies too': {
    crashes: [dies('after the provider'), dies('after the provider')],
    expected: { rerun: { ...PAID, runs: 3, attempts: 1 }, function: { ...PAID, lookUps: 2 } }
  },
  'the process dies after a decline, and the shopper leaves': {
    plan: { declines: 1, leavesIfDeclined: true },
    crashes: [dies('after the provider')],
    expected: {
      rerun: { ...UNPAID, firstPress: 402, runs: 2 },
      function: { ...UNPAID, firstPress: 402, lookUps: 1 }
    }
  },
  'the process dies after the charge, and the shopper tries another card': {
    plan: { twist: 'second tab with another card', gap: 2000 },
    crashes: [dies('after the provider')],
    expected: always({ ...PAID, crashes: ['dies'], cards: ['visa'] })
  },
  'the process dies, and both clicks of a double click ask again': {
    plan: { twist: 'double click' },
    crashes: [dies('after the provider')],
    expected: RECOVERED
  },

  'the process freezes before the charge': {
    plan: LATE_SECOND_TAB,
    crashes: [freezes('before the provider')],
    expected: OVERTAKEN
  },
  'the process freezes after the charge': {
    plan: LATE_SECOND_TAB,
    crashes: [freezes('after the provider')],
    expected: OVERTAKEN
  },
  'a frozen run wakes when its attempt was declined and the next was charged': {
    plan: { ...LATE_SECOND_TAB, declines: 1 },
    crashes: [freezes('before the provider')],
    expected: {
      rerun: { ...PAID, runs: 3, attempts: 2 },
      function: { ...PAID, runs: 3, attempts: 2 }
    }
  },

  'the provider times out before it charges': {
    charges: [{ fault: 'times out before it acts' }],
    expected: IN_DOUBT_AND_NOT_CHARGED
  },
  'the provider times out after it has charged': {
    charges: [{ fault: 'times out after it acts' }],
    expected: IN_DOUBT_AND_CHARGED
  },
  'the provider times out, and gets to the charge much later': {
    charges: [{ fault: 'times out, and acts later', ms: 45_000 }],
    expected: IN_DOUBT_AND_CHARGED
  },
  'the provider takes longer than a lease, while a second tab asks': {
    plan: LATE_SECOND_TAB,
    charges: [{ fault: 'is slow', ms: 2.5 * LEASE_MS }],
    expected: always({ ...PAID, firstPress: 201, runs: 1 })
  },

  'a webhook settles a charge while its process is frozen': {
    crashes: [freezes('after the provider')],
    webhookAfter: 1.5 * LEASE_MS,
    expected: always({ ...PAID, firstPress: 201, runs: 1, settlements: [201] })
  },
  'a webhook tells of a decline when the next attempt is in doubt': {
    plan: { declines: 1 },
    crashes: [dies('after the provider', 1)],
    webhookAfter: 1.5 * LEASE_MS,
    expected: { operator: { ...PAID, runs: 2, settlements: [201] } }
  },

  'the shopper pays again after two declines': {
    plan: { declines: 2 },
    expected: always({ ...PAID, firstPress: 402, runs: 3, attempts: 3 })
  },
  'the card never has funds': {
    plan: { declines: Infinity },
    expected: always({ ...UNPAID, firstPress: 402 })
  },
  'the receipt is lost on its way': {
    calls: [ANSWER_LOST],
    expected: always({ ...PAID, firstPress: 201, runs: 1 })
  }
}
