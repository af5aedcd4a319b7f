// Plays each scenario of fixed.js on each store, with books and without.
import t from 'tap'
import { today } from '../support/released.js'
import { FIXED } from './fixed.js'
import { PROMISES } from './promises.js'
import { simulate } from './simulate.js'
import { STORES } from './store.js'
import { summarize } from './summary.js'

const DEFAULT_SETTINGS = {
  enforce: 'always',
  contextTtlSeconds: 300,
  maxAgeSeconds: 300,
  seenAs: 'authorization',
  withoutContext: 'reject',
  respells: false,
  jitter: Number(process.env.FUZZ_SEED ?? 0)
}

const SETUPS = Object.keys(STORES).flatMap(store => [true, false].map(books => ({ store, books })))

t.test('each promise has a fixed scenario, and each scenario names its situation', async t => {
  t.strictSame(Object.keys(FIXED).sort(), Object.keys(PROMISES).sort())
  for (const [promise, scenarios] of Object.entries(FIXED)) {
    t.ok(Object.keys(scenarios).length > 0, promise)
    for (const [situation, { calls }] of Object.entries(scenarios)) {
      t.ok(calls.flatMap(Object.keys).length > 0, situation)
    }
  }
})

for (const [promise, scenarios] of Object.entries(FIXED)) {
  for (const [situation, { settings, events, calls }] of Object.entries(scenarios)) {
    t.test(`${promise}, when ${situation}`, async t => {
      for (const setup of SETUPS) {
        // This rejects if any promise is broken.
        const record = await simulate(today, { ...DEFAULT_SETTINGS, ...setup, ...settings, events })
        const seen = calls.map((expected, id) => {
          const summary = summarize(record, record.calls[id])
          return Object.fromEntries(Object.keys(expected).map(name => [name, summary[name]]))
        })
        const label = `meets the situation with store: ${setup.store}, books: ${setup.books}`
        t.strictSame(seen, calls, label, { story: record.story })
      }
    })
  }
}
