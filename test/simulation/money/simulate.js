// Plays one scenario: the shoppers pay in a storm of faults, and finish when all is quiet.
import { memoryStore } from 'fastify-ash'
import { inSimulatedTime, sleep } from '../clock.js'
import { openNetwork } from '../network.js'
import { openStore } from '../store.js'
import { withStory } from '../story.js'
import { Checkout } from './checkout.js'
import { Faults } from './faults.js'
import { openFleet } from './fleet.js'
import { settleFromLedger } from './operator.js'
import { PROMISES } from './promises.js'
import { openProvider } from './provider.js'
import { MoneyRecord } from './record.js'
import { LINK_LIFE_MS, openShop } from './shop.js'
import { settleFromWebhook } from './webhook.js'

/** Longer than a request can be held back and frozen, with a lease on top. */
const UNTIL_QUIET_MS = 300_000

/** Rejects, with the story of what happened, if a promise is broken. */
export function simulate(scenario) {
  const record = new MoneyRecord()
  return withStory(record, async () => {
    await inSimulatedTime(scenario.jitter, () => play(scenario, record))
    if (record.webhookErrors.length > 0) throw record.webhookErrors[0]
    const breaches = findBreaches(record, scenario)
    if (breaches.length > 0) throw new Error(breaches.join('\n'))
  })
}

async function play(scenario, record) {
  const faults = new Faults()
  const memory = memoryStore()
  const fleet = openWorld(scenario, memory, faults, record)
  const network = openNetwork([fleet], {}, record, kind => faults.next(kind))
  record.checkouts = scenario.checkouts.map((plan, id) => new Checkout(id, plan, network, record))
  const everyone = act => Promise.all(record.checkouts.map(act))

  await everyone(checkout => checkout.begin())
  faults.begin(scenario)
  await everyone(checkout => checkout.pay())
  faults.end()

  await idle(UNTIL_QUIET_MS, memory)
  record.note('all is quiet')
  if (scenario.recovery === 'operator' && !scenario.isOperatorAway)
    await fleet.run(app => settleFromLedger(app, record))
  await everyone(checkout => checkout.comeBack())

  record.note('the shoppers try to pay and to go on for a second time')
  await everyone(checkout => checkout.tryAgainAfterReceipt())
  // A kept answer outlives the links, and must not bring back one that was followed.
  await idle(LINK_LIFE_MS, memory)
  await everyone(checkout => checkout.tryAgainAfterReceipt())
}

/** A sweep in each second of a long wait would take most of the run time. Entries still expire. */
function idle(ms, memory) {
  memory.stopSweeping()
  return sleep(ms)
}

/** The apps hold no sockets, and are not closed: a dead one would wait for its calls. */
function openWorld(scenario, memory, faults, record) {
  const declines = scenario.checkouts.map(plan => plan.declines)
  const services = {
    store: openStore(scenario.store, memory, record, () => faults.next('operations')),
    provider: openProvider(declines, record, () => faults.next('charges'), sendWebhook)
  }
  const openApp = process => openShop(scenario, process, services, record)
  const fleet = openFleet(openApp, record, (...place) => faults.crashAt(...place))

  async function sendWebhook(key, result) {
    if (scenario.webhookAfter === undefined) return
    await sleep(scenario.webhookAfter)
    await fleet
      .run(app => settleFromWebhook(app, key, result, record))
      .catch(error => record.webhookErrors.push(error))
  }

  return fleet
}

function findBreaches(record, scenario) {
  return Object.entries(PROMISES).flatMap(([name, check]) =>
    record.checkouts.flatMap(checkout =>
      [...check(checkout, record, scenario)].map(
        breach => `Broken: ${name}: checkout ${checkout.id} ${breach}.`
      )
    )
  )
}
