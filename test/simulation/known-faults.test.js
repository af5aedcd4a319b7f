// A simulation is worth what it can find, so it must find the faults that the released version is
// known to have.
import fc from 'fast-check'
import t from 'tap'
import { noRelease, released, today } from '../support/released.js'
import { scenarioWith, stormyScenario } from './scenario.js'
import { simulate } from './simulate.js'

const RAN_TWICE = /^Broken: one call runs a handler once at most/
const FAULTS = {
  'a copy that is kept while the request goes on with an old timestamp': scenarioWith(
    'spoilt, then delivered',
    [20],
    ['old timestamp']
  ),
  'a copy that is kept while the request goes on with an unknown context': scenarioWith(
    'spoilt, then delivered',
    [20],
    ['unknown context']
  ),
  'a proxy that sends a request again two seconds later': scenarioWith('resent', [2000])
}

for (const [fault, scenarios] of Object.entries(FAULTS)) {
  t.test(
    `finds that ${fault} runs the release's handler twice, and not today's`,
    { skip: noRelease },
    async t => {
      const version = await released()
      const property = fc.asyncProperty(scenarios, async scenario => {
        await simulate(version, scenario)
      })
      const { errorInstance, counterexample } = await fc.check(property, {
        seed: 1,
        endOnFailure: true
      })
      t.match(errorInstance?.message, RAN_TWICE)
      await t.resolves(simulate(today, ...counterexample))
    }
  )
}

t.test('a scenario plays out the same way each time', async t => {
  for (const scenario of fc.sample(stormyScenario, { seed: 1, numRuns: 5 })) {
    const stories = [await simulate(today, scenario), await simulate(today, scenario)].map(
      record => record.story
    )
    t.equal(...stories)
  }
})
