// What must hold of each checkout once all is quiet. Each yields a sentence for each breach.
const distinct = values => [...new Set(values)]
const listed = names => names.join(' and ') || 'nothing'
const STEPS = { 'POST /cart': 1, 'POST /pay': 2, 'POST /confirm': 3 }

export const PROMISES = {
  *'a checkout has one charge and one receipt, or neither'(checkout, record) {
    const charges = record.chargesOf(checkout)
    const { receipts } = checkout
    if (charges.length > 1 || listed(charges) !== listed(receipts))
      yield `has ${listed(charges)} in the ledger, and a receipt for ${listed(receipts)}`
  },

  *'a shopper who can pay ends with a receipt'(checkout) {
    const { declines, leavesIfDeclined } = checkout.plan
    const wasDeclined = checkout.payments.some(call => call.status === 402)
    const mayHaveNone = declines === Infinity || (leavesIfDeclined && wasDeclined)
    if (checkout.receipts.length === 0 && !mayHaveNone) yield 'has no receipt'
  },

  *'the flow goes on after a receipt'(checkout) {
    if (checkout.plan.inFlow && checkout.receipts.length > 0 && !checkout.isConfirmed)
      yield 'could not be confirmed'
  },

  *'no flow forks'(checkout, record) {
    const wishes = distinct(record.runsOf(checkout, 'POST /confirm').map(run => run.wish))
    if (wishes.length > 1) yield `went on with the wishes ${listed(wishes)}`

    const runs = Object.keys(STEPS).flatMap(route => record.runsOf(checkout, route))
    for (const { id, route, chain } of runs) {
      if (chain?.id !== runs[0].chain.id || chain.step !== STEPS[route])
        yield `made run ${id} in another flow, or as another step`
    }
  },

  *'without recover, only a decline lets an attempt run again'(checkout, record, { recovery }) {
    if (recovery !== 'operator') return
    const runs = ['POST /pay', 'POST /charge']
      .flatMap(route => record.runsOf(checkout, route))
      .filter(run => !run.isDeclined)
    if (distinct(runs.map(run => run.attemptId)).length < runs.length)
      yield `repeated an attempt in runs ${listed(runs.map(run => run.id))}`
  }
}
