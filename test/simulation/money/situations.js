// The parts that the fixed scenarios are written with.
import { LEASE_MS } from './shop.js'
import { SHARED_STORES } from './scenario.js'

const SEED = Number(process.env.FUZZ_SEED ?? 0)

const PLAN = {
  inFlow: true,
  twist: 'none',
  declines: 0,
  leavesIfDeclined: false,
  wait: 0,
  gap: 0,
  pause: 1000
}

/** A scenario of one checkout, which goes well but for what is given. */
export const scenarioOf = ({ plan, ...given }) => ({
  store: 'five operations',
  books: true,
  recovery: 'rerun',
  jitter: SEED,
  checkouts: [{ ...PLAN, ...plan }],
  ...given
})

/** Each recovery with one store. The stores take turns, since all pairs would take too long. */
export const setupsWith = (recoveries, turn) =>
  recoveries.map((recovery, index) => ({
    recovery,
    store: SHARED_STORES.at((SEED + turn + index) % SHARED_STORES.length)
  }))

export const dies = (at, skip = 0) => ({ fate: 'dies', at, skip })
export const freezes = (at, skip = 0) => ({ fate: 'freezes', at, skip, ms: 2.5 * LEASE_MS })

/** Comes when the lease of a frozen first run has lapsed, and before that run wakes. */
export const LATE_SECOND_TAB = { twist: 'second tab', gap: 1.5 * LEASE_MS }
