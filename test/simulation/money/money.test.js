// Checkouts among dying processes and a provider that times out, held to promises.js. A failure
// prints the smallest scenario that fast-check finds, and its story.
import t from 'tap'
import { holds } from '../../support/property.js'
import { crashScenario, failingStoreScenario } from './scenario.js'
import { simulate } from './simulate.js'

const play = async scenario => {
  await simulate(scenario)
}

t.test('every promise holds when processes, the provider and the network fail', t =>
  holds(t, 35, crashScenario, play)
)

t.test('every promise holds when the store fails as well', t =>
  holds(t, 25, failingStoreScenario, play)
)
