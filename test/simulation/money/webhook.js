// The shop's handler for the provider's webhook. Unlike the operator, it comes in the thick of
// things, and races with first runs and recoveries.
import { answerFor } from './shop.js'

const REFUSALS = ['ASH_CALL_RUNNING', 'ASH_CALL_DONE', 'ASH_CALL_NOT_FOUND', 'ASH_CALL_SUPERSEDED']

export async function settleFromWebhook(app, attemptId, result, record) {
  const answer = answerFor(result)
  try {
    await app.ash.resolveCall(attemptId, answer)
    record.settlements.push(answer.status)
    record.note(`a webhook SETTLES a call with ${answer.status}`)
  } catch (error) {
    if (!REFUSALS.includes(error.code) && record.failedKeys.length === 0) throw error
    record.note(`a webhook is refused with ${error.code}`)
  }
}
