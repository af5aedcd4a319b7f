import t from 'tap'
import { readDoc } from '../../support/docs.js'
import { STORES } from '../idempotency/till.js'
import { countCheckout } from './checkout-trips.js'

/** The rows of the manual's table of round trips, for one store. */
function readCounts(store) {
  const [table] = /^\| Request +\| Round trips to Redis[^]*?\n\n/m.exec(
    readDoc('docs/performance.md')
  )
  const rows = [...table.matchAll(/^\| (.+?) +\| (\d+) +\| (\d+) +\| (\d+) +\|$/gm)]
  return Object.fromEntries(
    rows.map(([, name, redis, postgres, operations]) => {
      const trips = store === 'Redis' ? redis : postgres
      return [name, { trips: Number(trips), operations: Number(operations) }]
    })
  )
}

for (const [name, open, skip] of STORES.filter(([name]) => /Redis|PostgreSQL/.test(name))) {
  t.test(`a checkout asks of ${name} what the manual says`, { skip }, async t => {
    t.strictSame(await countCheckout(t, await open(t)), readCounts(name))
  })
}
