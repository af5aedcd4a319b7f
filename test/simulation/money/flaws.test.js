// A promise is worth what it can find, so each must be broken by a shop with a known flaw.
import { randomUUID } from 'node:crypto'
import fc from 'fast-check'
import t from 'tap'
import { PROMISES } from './promises.js'
import { crashScenario } from './scenario.js'
import { simulate } from './simulate.js'
import { dies, freezes, LATE_SECOND_TAB, scenarioOf } from './situations.js'

const MONEY = 'a checkout has one charge and one receipt, or neither'
const FRESH_KEYS = { flaw: { providerKey: () => randomUUID() } }

/** Each scenario keeps every promise until `mistake` is added to it. */
const FLAWS = {
  'gives the provider a fresh key for each run': {
    mistake: FRESH_KEYS,
    scenario: { crashes: [dies('after the provider')] },
    breaks: MONEY,
    breach: 'has charge 0 and charge 1 in the ledger, and a receipt for charge 1'
  },
  'has no recover and no operator': {
    mistake: { isOperatorAway: true },
    scenario: { recovery: 'operator', crashes: [dies('after the provider')] },
    breaks: MONEY,
    breach: 'has charge 0 in the ledger, and a receipt for nothing'
  },
  'recovers with a decline when the provider has no record': {
    mistake: { flaw: { withNoRecord: () => ({}) } },
    scenario: {
      recovery: 'function',
      plan: LATE_SECOND_TAB,
      crashes: [freezes('before the provider')]
    },
    breaks: MONEY,
    breach: 'has charge 0 and charge 1 in the ledger'
  },
  'gives the provider the idempotency key': {
    mistake: { flaw: { providerKey: request => request.ash.idempotencyKey } },
    scenario: { plan: { declines: 1 } },
    breaks: 'a shopper who can pay ends with a receipt',
    breach: 'has no receipt'
  },
  'has no step that follows the payment': {
    mistake: { flaw: { confirmAfter: 'POST /cart' } },
    scenario: {},
    breaks: 'the flow goes on after a receipt',
    breach: 'could not be confirmed'
  },
  'does not enforce its flows': {
    mistake: { flaw: { enforce: false } },
    scenario: {},
    breaks: 'no flow forks',
    breach: 'went on with the wishes'
  },
  'has no recover, and takes a timeout for a failure': {
    mistake: { flaw: { declaresDoubt: false } },
    scenario: { recovery: 'operator', charges: [{ fault: 'times out after it acts' }] },
    breaks: 'without recover, only a decline lets an attempt run again',
    breach: 'repeated an attempt'
  }
}

t.test('each promise has a flaw that breaks it', async t => {
  const broken = new Set(Object.values(FLAWS).map(({ breaks }) => breaks))
  t.strictSame([...broken].sort(), Object.keys(PROMISES).sort())
})

for (const [name, { mistake, scenario, breaks, breach }] of Object.entries(FLAWS)) {
  t.test(`finds a shop that ${name}`, async t => {
    await t.resolves(simulate(scenarioOf(scenario)))
    await t.rejects(simulate(scenarioOf({ ...scenario, ...mistake })), {
      message: `Broken: ${breaks}: checkout 0 ${breach}`
    })
  })
}

t.test('the random scenarios find fresh keys too', async t => {
  const property = fc.asyncProperty(crashScenario, async scenario => {
    await simulate({ ...scenario, ...FRESH_KEYS })
  })
  const { errorInstance } = await fc.check(property, { seed: 1, endOnFailure: true })
  t.match(errorInstance?.message, `Broken: ${MONEY}`)
})

t.test('a scenario plays out the same way each time', async t => {
  for (const scenario of fc.sample(crashScenario, { seed: 1, numRuns: 3 })) {
    const [first, second] = [await simulate(scenario), await simulate(scenario)]
    t.equal(first.story, second.story)
  }
})
