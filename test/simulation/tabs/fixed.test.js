// Plays each scenario of fixed.js.
import t from 'tap'
import { FIXED } from './fixed.js'
import { simulate } from './simulate.js'
import { scenarioOf } from './situations.js'
import { summarize } from './summary.js'

for (const [situation, { expected, ...given }] of Object.entries(FIXED)) {
  t.test(`every promise holds when ${situation}`, async t => {
    // This rejects if any promise is broken.
    const record = await simulate(scenarioOf(given))
    const summary = summarize(record)
    const seen = Object.fromEntries(Object.keys(expected).map(name => [name, summary[name]]))
    t.strictSame(seen, expected, 'the shopper meets what is expected', { story: record.story })
  })
}
