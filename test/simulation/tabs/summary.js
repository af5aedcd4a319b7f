import { PAY } from './acts.js'

/** What the shopper went through before all was quiet, in the terms that the tests expect. */
export function summarize(record) {
  const { presses, resumes, runs } = record.storm
  const payments = runs.filter(run => run.route === PAY)
  const { error, last, step, status } = resumes.at(-1)

  return {
    /** How each press has ended. One whose page was gone by then has no status. */
    statuses: presses.map(press => press.status),
    /** What the latest `resume()` has told, and the status of the answer that it gave. */
    told: error?.name ?? `${last}, step ${step}`,
    answer: status,
    /** How often the payment's handler ran, under how many ids, and how often for `resume()`. */
    runs: payments.length,
    attempts: new Set(payments.map(run => run.attemptId)).size,
    runsByResume: payments.filter(run => run.resume).length,
    /** These two are of the whole scenario. */
    settlements: record.settlements,
    charges: record.chargedRuns.length
  }
}
