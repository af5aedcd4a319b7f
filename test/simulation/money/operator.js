// Settles from the provider's ledger each payment that a shopper was left in doubt about.
import { answerFor } from './shop.js'

/** Call this only when all is quiet, or a key with no record may yet be charged. */
export async function settleFromLedger(app, record) {
  for (const { subject, keysInDoubt } of record.checkouts) {
    for (const key of keysInDoubt) {
      const call = await app.ash.findCall({ subject, key })
      record.note(`the operator finds a call of ${subject}: ${call?.state ?? 'none'}`)
      if (call?.state !== 'unknown') continue

      const answer = answerFor(record.ledger.get(call.attemptId) ?? {})
      await app.ash.resolveCall(call.attemptId, answer)
      record.settlements.push(answer.status)
      record.note(`the operator SETTLES it with ${answer.status}`)
    }
  }
}
