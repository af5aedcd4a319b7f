// Plays one scenario: its events, then a quiet time in which everything must work again.
import { inSimulatedTime, sleep } from './clock.js'
import { openNetwork } from './network.js'
import { keyOf, PROMISES } from './promises.js'
import { Record } from './record.js'
import { SHOPPERS } from './scenario.js'
import { openShop } from './shop.js'
import { ACTS, Shopper } from './shopper.js'
import { openStore } from './store.js'

/** Longer than any copy of a request is held back. */
const UNTIL_QUIET_MS = 900_000

/** Rejects, with the story of what happened, if `version` of the package breaks a promise. */
export async function simulate(version, scenario) {
  const record = new Record()
  let faults = {}
  const next = kind => faults[kind]?.shift()
  const store = openStore(scenario.store, version.memoryStore(), record, () => next('operations'))
  const openFleet = isDeployed =>
    Promise.all([1, 2].map(() => openShop(version, scenario, store, record, isDeployed)))
  const before = await openFleet(false)
  const after =
    !version.isRelease && scenario.events.some(event => event.deploysAfter !== undefined)
      ? await openFleet(true)
      : before
  const servers = [...before]
  const network = openNetwork(servers, scenario, record, next)

  function deploy() {
    record.upset('the policies change')
    Object.assign(servers, after)
  }

  let orders = 0
  const ordersOf =
    ({ declines = 0, takes = 0, abortsAfter }) =>
    changes => ({ id: orders++, declines, takes, abortsAfter, ...changes })

  async function play() {
    const shoppers = Object.fromEntries(
      SHOPPERS.map(name => [name, new Shopper(version, name, scenario, network, record)])
    )
    const begun = []
    for (const event of scenario.events) {
      await sleep(event.wait ?? 0)
      const { calls = [], contexts = [], operations = [] } = event
      faults = structuredClone({ calls, contexts, operations })
      record.note(`${event.shopper}: ${event.act}`)
      const shopper = shoppers[event.shopper]
      if (event.changesUserAfter !== undefined)
        begun.push(sleep(event.changesUserAfter).then(() => ACTS['change user'](shopper)))
      if (event.deploysAfter !== undefined) begun.push(sleep(event.deploysAfter).then(deploy))
      begun.push(ACTS[event.act](shopper, ordersOf(event), event))
      if (!event.overlapsNext) await begun.at(-1)
    }
    await Promise.all(begun)
    faults = {}

    // Before the wait, as a shopper would, and while the client still holds whatever the faults
    // left it with.
    for (const shopper of Object.values(shoppers)) await tour(shopper, ordersOf({}))
    await sleep(UNTIL_QUIET_MS)
    record.note('all is quiet')
    for (const call of version.isRelease ? [] : record.calls.filter(keyOf))
      await call.shopper.repeat(call, keyOf(call))
  }

  try {
    await inSimulatedTime(scenario.jitter, play)
    const model = {
      isRelease: version.isRelease,
      isEnforced: run => version.isRelease || isEnforced(scenario, run)
    }
    const breaches = Object.entries(PROMISES).flatMap(([name, check]) =>
      [...check(record, model)].map(breach => `Broken: ${name}: ${breach}.`)
    )
    if (breaches.length > 0) throw new Error(breaches.join('\n'))
  } catch (error) {
    error.message += `\n${record.story}`
    throw error
  } finally {
    await Promise.all([...new Set([...before, ...after])].map(server => server.close()))
  }
  return record
}

/**
 * Where nothing is enforced, the first call may be reported for a stale book. The second has no
 * such excuse.
 */
async function tour(shopper, order) {
  const first = await shopper.call('POST /orders/first', order())
  await shopper.call('POST /orders/second', order(), { more: { mustBeVerified: first.quiet } })
}

function isEnforced({ enforce }, { config, headers, hasKey, report }) {
  if (config.enforce || (hasKey && report !== 'ASH_CHAIN_BROKEN')) return true
  return enforce !== 'never' && !(enforce === 'all but Ann' && headers['x-shopper'] === 'ann')
}
