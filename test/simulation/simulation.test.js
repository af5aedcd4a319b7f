// Real clients and two servers on one store, under every fault in network.js and store.js, held to
// promises.js. A failure prints the smallest scenario that fast-check finds, and its story.
// SIMULATE=release plays on the released version.
import t from 'tap'
import { holds } from '../support/property.js'
import { released, today } from '../support/released.js'
import { paymentScenario, quietScenario, stormyScenario } from './scenario.js'
import { simulate } from './simulate.js'

const version = process.env.SIMULATE === 'release' ? await released() : today
const play = async scenario => {
  await simulate(version, scenario)
}

t.test('every promise holds on a quiet network', t => holds(t, 20, quietScenario, play))

t.test('every promise holds when the network and the store fail', t =>
  holds(t, 120, stormyScenario, play)
)

t.test('every promise holds of payments that meet fault upon fault', t =>
  holds(t, 120, paymentScenario, play)
)
