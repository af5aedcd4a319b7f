// Plays one scenario: a shopper acts in a storm of faults, and visits each tab when all is quiet.
import { memoryStore } from 'fastify-ash'
import { inSimulatedTime, sleep } from '../clock.js'
import { Faults } from '../money/faults.js'
import { openFleet } from '../money/fleet.js'
import { openProvider } from '../money/provider.js'
import { openNetwork } from '../network.js'
import { openStore } from '../store.js'
import { withStory } from '../story.js'
import { ACTS } from './acts.js'
import { Browser } from './browser.js'
import { PROMISES } from './promises.js'
import { TabsRecord } from './record.js'
import { openShop } from './shop.js'
import { visitTabs } from './visits.js'

/** Longer than a request can be held back and frozen, with a lease on top. */
const UNTIL_QUIET_MS = 300_000

/** Rejects, with the story of what happened, if a promise is broken. */
export function simulate(scenario) {
  const record = new TabsRecord()
  return withStory(record, async () => {
    await inSimulatedTime(scenario.jitter, () => play(scenario, record))
    const breaches = Object.entries(PROMISES).flatMap(([name, check]) =>
      [...check(record, scenario)].map(breach => `Broken: ${name}: ${breach}.`)
    )
    if (breaches.length > 0) throw new Error([...new Set(breaches)].join('\n'))
  })
}

async function play(scenario, record) {
  const faults = new Faults()
  const memory = memoryStore()
  const fleet = openWorld(scenario, memory, faults, record)
  const network = openNetwork([watchDeaths(fleet, record)], {}, record, kind => faults.next(kind))
  const browser = new Browser(scenario, scenario.flaw?.proxy?.(network) ?? network, record)
  record.tabs = browser.tabs

  // The faults would mostly be spent on the cart, if every scenario began with them.
  for (let step = 0; step < scenario.calmSteps; step++) await perform({ act: 'goes on' }, browser)
  await settle(browser)
  faults.begin(scenario)
  for (const event of scenario.events) await perform(event, browser)
  await settle(browser)
  faults.end()

  // A sweep in each second of a long wait would take most of the run time. Entries still expire.
  memory.stopSweeping()
  await sleep(UNTIL_QUIET_MS)
  record.noteQuiet()
  await visitTabs(scenario, fleet, record)
}

const settle = ({ tabs }) => Promise.all(tabs.map(tab => tab.page.settle()))

/** `after` is the time since the event before. Without it, the shopper waits for every tab. */
async function perform({ act, tab: index = 0, after, gap = 0 }, browser) {
  await (after === undefined ? settle(browser) : sleep(after))
  const tab = browser.tabs[index % browser.tabs.length]
  browser.record.note(`in ${tab.name}, the shopper ${act}`)
  ACTS[act](tab, browser, gap)
}

/** The apps hold no sockets, and are not closed: a dead one would wait for its calls. */
function openWorld(scenario, memory, faults, record) {
  const nextFault = () => faults.next('charges')
  const store = openStore(scenario.store, memory, record, () => undefined)
  const services = {
    store: scenario.flaw?.store?.(store) ?? store,
    provider: openProvider([scenario.declines], record, nextFault, () => {})
  }
  const openApp = process => openShop(scenario, process, services, record)
  return openFleet(openApp, record, (...place) => faults.crashAt(...place))
}

function watchDeaths(fleet, record) {
  async function inject(request) {
    const response = await fleet.inject(request)
    const call = record.calls[request.headers['x-call']]
    if (call && response === undefined) call.hasLostProcess = true
    return response
  }
  return { inject }
}
