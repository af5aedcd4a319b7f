// A checkout among reloads and duplicated tabs, held to promises.js. A failure prints the smallest
// scenario that fast-check finds, and its story.
import t from 'tap'
import { holds } from '../../support/property.js'
import { tabsScenario } from './scenario.js'
import { simulate } from './simulate.js'

t.test('every promise holds when pages come and go, and all else fails too', t =>
  holds(t, 60, tabsScenario, async scenario => {
    await simulate(scenario)
  })
)
