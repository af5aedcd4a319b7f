// Plays each scenario of fixed.js under each recovery that it names.
import t from 'tap'
import { FIXED } from './fixed.js'
import { simulate } from './simulate.js'
import { scenarioOf, setupsWith } from './situations.js'
import { summarize } from './summary.js'

for (const [turn, situation] of Object.keys(FIXED).entries()) {
  const { expected, ...given } = FIXED[situation]
  t.test(`every promise holds when ${situation}`, async t => {
    for (const { recovery, store } of setupsWith(Object.keys(expected), turn)) {
      // This rejects if any promise is broken.
      const record = await simulate(scenarioOf({ ...given, recovery, store }))
      const summary = summarize(record)
      const names = Object.keys(expected[recovery])
      const seen = Object.fromEntries(names.map(name => [name, summary[name]]))
      t.strictSame(seen, expected[recovery], `${recovery}, ${store}`, { story: record.story })
    }
  })
}
