// A promise is worth what it can find, so each must be broken by a known flaw.
import fc from 'fast-check'
import t from 'tap'
import { CANNOT_RESUME, FLAWS } from './flaws.js'
import { PROMISES } from './promises.js'
import { rushScenario } from './scenario.js'
import { simulate } from './simulate.js'
import { scenarioOf } from './situations.js'

t.test('each promise has a flaw that breaks it', async t => {
  const broken = new Set(Object.values(FLAWS).map(({ breaks }) => breaks))
  t.strictSame([...broken].sort(), Object.keys(PROMISES).sort())
})

for (const [name, { mistake, scenario, breaks, breach }] of Object.entries(FLAWS)) {
  t.test(`finds ${name}`, async t => {
    await t.resolves(simulate(scenarioOf(scenario)))
    await t.rejects(simulate(scenarioOf({ ...scenario, ...mistake })), {
      message: `Broken: ${breaks}: ${breach}`
    })
  })
}

t.test('the random scenarios find a server that cannot resume too', async t => {
  const property = fc.asyncProperty(rushScenario, async scenario => {
    await simulate({ ...scenario, ...CANNOT_RESUME })
  })
  const { errorInstance } = await fc.check(property, { seed: 1, endOnFailure: true })
  t.match(errorInstance?.message, /^Broken: (after resume|resume\(\) agrees)/)
})

t.test('a scenario plays out the same way each time', async t => {
  for (const scenario of fc.sample(rushScenario, { seed: 1, numRuns: 3 })) {
    const [first, second] = [await simulate(scenario), await simulate(scenario)]
    t.equal(first.story, second.story)
  }
})
