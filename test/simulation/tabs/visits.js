// What the shopper does once all is quiet: they go from tab to tab, resume, and take one step.
import { PAY, stepAfter } from './acts.js'
import { findDoubts, settleDoubts } from './operator.js'

/** Enough for the three steps and two declines, and to be told of the end. */
const MAX_ROUNDS = 6

export async function visitTabs({ reloadsAtEnd }, fleet, record) {
  async function visit(tab) {
    const resume = await tab.page.resume()
    const { chargedRuns } = record
    const chargesIn = flows => chargedRuns.filter(run => flows.includes(run.chain.id)).length
    const entry = {
      ...resume,
      // A double click on the cart opens two flows, so the ledger gives two bounds.
      mustHavePaid: chargesIn(record.flowsContinuedBy(tab)) > 0,
      mayHavePaid: chargesIn(record.flowsOpenedBy(tab)) > 0
    }
    record.visits.push(entry)
    return entry
  }

  // The first look leaves the flow as the storm has left it, for each tab to find.
  for (const tab of record.tabs) {
    if (reloadsAtEnd) tab.reload()
    const entry = await visit(tab)
    if (entry.error) entry.doubts = await fleet.run(app => findDoubts(app, record))
  }
  await fleet.run(app => settleDoubts(app, record))

  let unpaid = record.tabs
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const going = []
    for (const tab of unpaid) {
      const entry = await visit(tab)
      if (entry.error || entry.last === PAY) continue
      entry.next = await tab.page.press(...stepAfter(entry.last, record))
      going.push(tab)
    }
    unpaid = going
  }
}
