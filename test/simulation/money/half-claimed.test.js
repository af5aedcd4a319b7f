// A call claims its key, then its link, and only then runs. These scenarios stop it in between.
import t from 'tap'
import { simulate } from './simulate.js'
import { dies, freezes, LATE_SECOND_TAB, scenarioOf } from './situations.js'

const atLinkSwap = crash => ({ ...crash, only: 'swap link' })

/** More than a request makes before its handler starts, with the voiding of the try before. */
const OPERATIONS = 10

t.test('every promise holds when the lease lapses while a repeat looks at the call', async t => {
  for (let skip = 0; skip < OPERATIONS; skip++) {
    const crashes = [atLinkSwap(dies('before the store')), freezes('before the store', skip)]
    const record = await simulate(scenarioOf({ crashes }))
    t.strictSame(record.crashes, ['dies', 'freezes'], `at operation ${skip}`)
  }
})

t.test('every promise holds when a claim on the link fails, and lands later', async t => {
  const stories = []
  for (let skip = 0; skip < OPERATIONS; skip++) {
    const operations = [...Array(skip).fill(null), { fault: 'fails, and acts later', ms: 20 }]
    stories.push((await simulate(scenarioOf({ operations }))).story)
  }
  t.match(stories.join('\n'), 'store swap link fails')
})

t.test('every promise holds when a call that was given up claims the link, and dies', async t => {
  // The second tab claims the link and gives it back, so the third swap is the woken call's.
  const crashes = [atLinkSwap(freezes('before the store')), atLinkSwap(dies('after the store', 2))]
  const plan = { ...LATE_SECOND_TAB, declines: 1, pause: 15_000 }
  const record = await simulate(scenarioOf({ plan, crashes }))
  t.strictSame(record.crashes, ['freezes', 'dies'])
})
