// Finds the calls that are in doubt, and settles them from the shop's books and the ledger.
import { answerFor } from '../money/shop.js'

export async function findDoubts(app, record) {
  const doubts = new Set()
  for (const { subject, key } of record.calls.filter(call => call.key !== null)) {
    const call = await app.ash.findCall({ subject, key })
    if (call?.state === 'unknown') doubts.add(call.attemptId)
  }
  return [...doubts]
}

/** Call this only when all is quiet, or a key with no record may yet be charged. */
export async function settleDoubts(app, record) {
  for (const attemptId of await findDoubts(app, record)) {
    const run = record.runs.find(each => each.attemptId === attemptId)
    const isPlainStep = run !== undefined && run.providerKey === undefined
    const result = record.ledger.get(run?.providerKey) ?? {}
    const answer = isPlainStep ? { status: 200, body: {} } : answerFor(result)
    await app.ash.resolveCall(attemptId, answer)
    record.settlements.push(answer.status)
    record.note(`the operator SETTLES a call with ${answer.status}`)
  }
}
