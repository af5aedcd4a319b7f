// Stops a process at each store operation of a checkout in turn.
import t from 'tap'
import { simulate } from './simulate.js'
import { dies, freezes, LATE_SECOND_TAB, scenarioOf, setupsWith } from './situations.js'

/** A payment claims and settles a key and a link, so a sweep that ends sooner has missed some. */
const FEWEST_OPERATIONS = 4

const SWEEPS = {
  // The decline puts a failure's operations before those of a success.
  dies: { crash: dies, plan: { declines: 1 }, recoveries: ['rerun', 'operator'] },
  'freezes, and is overtaken': { crash: freezes, plan: LATE_SECOND_TAB, recoveries: ['function'] }
}

for (const [name, { crash, plan, recoveries }] of Object.entries(SWEEPS)) {
  for (const setup of setupsWith(recoveries, 0)) {
    t.test(`a process ${name}: ${setup.recovery}, ${setup.store}`, async t => {
      let skip = 0
      for (; ; skip++) {
        const crashes = [crash('before the store', skip)]
        // This rejects if any promise is broken.
        const record = await simulate(scenarioOf({ ...setup, plan, crashes }))
        if (record.crashes.length === 0) break
      }
      t.ok(skip >= FEWEST_OPERATIONS, `every promise holds at each of ${skip} operations`)
    })
  }
}
