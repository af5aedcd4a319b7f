/** What a scenario's first checkout went through, in the terms that the tests expect it in. */
export function summarize(record) {
  const [checkout] = record.checkouts
  const runs = record.runs.filter(run => ['POST /pay', 'POST /charge'].includes(run.route))
  const [firstPress] = checkout.payments.toSorted((one, other) => one.id - other.id)

  return {
    charges: record.chargesOf(checkout).length,
    receipts: checkout.receipts.length,
    crashes: record.crashes,
    /** How often the payment's handler or its `recover` function ran, and under how many ids. */
    runs: runs.length,
    attempts: new Set(runs.map(run => run.attemptId)).size,
    /** How many of those runs were of the `recover` function. */
    lookUps: runs.filter(run => run.kind === 'recover function').length,
    /** The cards that those runs were for. */
    cards: [...new Set(runs.map(run => run.card))],
    /** How the first press of Pay ended. */
    firstPress: firstPress.keyInDoubt ? 'in doubt' : firstPress.status,
    /** The statuses that the operator or a webhook settled calls with. */
    settlements: record.settlements
  }
}
