// A checkout among reloads and duplicated tabs, held to promises.js. A failure prints the smallest
// scenario that fast-check finds, and its story.
import t from 'tap'
import { holds } from '../../support/property.js'
import { rushScenario, stormScenario } from './scenario.js'
import { simulate } from './simulate.js'

const play = async scenario => {
  await simulate(scenario)
}

t.test('every promise holds when pages come and go, and all else fails too', t =>
  holds(t, 30, stormScenario, play)
)

t.test('every promise holds when the tabs race', t => holds(t, 30, rushScenario, play))
