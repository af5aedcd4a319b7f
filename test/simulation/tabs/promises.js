// What must hold once all is quiet. Each yields a sentence for each breach.
import { PAY, SHIPPING } from './acts.js'

const DOCUMENTED_ERRORS = ['AshOutcomeError', 'AshContextError']

const placeOf = ({ chain }) => `${chain.id} ${chain.step}`
const isSameAttempt = (one, other) =>
  one === other || (one.attemptId !== undefined && one.attemptId === other.attemptId)

export const PROMISES = {
  *'no flow forks'(record) {
    const steps = [...record.runs.filter(run => run.route !== PAY), ...record.chargedRuns]
    for (const run of steps) {
      const first = steps.find(other => placeOf(other) === placeOf(run))
      if (!isSameAttempt(first, run))
        yield `presses ${first.press.id} and ${run.press.id} both took step ${run.chain.step}`
    }
  },

  *'a checkout has one charge at most'(record) {
    for (const tab of record.tabs) {
      const flows = record.flowsContinuedBy(tab)
      const { length } = record.chargedRuns.filter(run => flows.includes(run.chain.id))
      if (length > 1) yield `${tab.name} has ${length} charges`
    }
  },

  *'after resume(), a tab can go on or knows that it has paid'(record) {
    for (const { tab, last, next } of record.visits) {
      const status = next?.error ?? next?.status
      if (next && !(status < 400 || status === 402))
        yield `${tab.name} was told ${last}, and its next step got ${status}`
    }
  },

  *'resume() agrees with the ledger'(record) {
    for (const { tab, last, error, mustHavePaid, mayHavePaid } of record.visits) {
      if (error) continue
      if (last !== PAY && mustHavePaid) yield `${tab.name} has paid, and was told ${last}`
      if (last === PAY && !mayHavePaid) yield `${tab.name} has not paid, and was told ${last}`
    }
  },

  *'resume() rejects only while a step is in doubt'(record) {
    for (const { tab, error, doubts = [] } of record.visits) {
      const isInDoubt = doubts.length > 0 || record.hasLostStep
      if (error && !(isInDoubt && error.name === 'AshOutcomeError'))
        yield `${tab.name} got an ${error.name} when all was quiet`
    }
    for (const { tab, error } of record.resumes) {
      if (error && !DOCUMENTED_ERRORS.includes(error.name)) yield `${tab.name} got ${error}`
    }
  },

  *'resuming is never a second run'(record) {
    for (const run of record.runs.filter(each => each.resume)) {
      const { id, press, resume } = run
      const earlier = record.runs.slice(0, id)
      if (earlier.some(other => isSameAttempt(other, run))) continue
      if (earlier.some(other => other.press === press))
        yield `${resume.tab.name} began another attempt of press ${press.id}`
      else if (resume.refused.includes(press))
        yield `${resume.tab.name} ran press ${press.id}, which was refused`
    }
  },

  *'no tab pays for an address that it has not set or resumed to'(record, { sharesStorage }) {
    if (sharesStorage) return
    for (const { press, chain } of record.chargedRuns) {
      const isOfFlow = run => run.route === SHIPPING && run.chain.id === chain.id
      const shipping = record.runs.findLast(isOfFlow)
      if (shipping === undefined) continue
      const { presses, resumedTo } = press.known
      const hasSet = presses.some(({ address }) => address === shipping.address)
      if (!hasSet && !resumedTo.includes(shipping.chain.step))
        yield `${press.tab.name} paid for ${shipping.address}`
    }
  }
}
