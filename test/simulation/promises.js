// What must hold of every scenario. Each yields a sentence for each breach that it finds in the
// record.
import { isDeepStrictEqual } from 'node:util'
import { COPYING_FATES, SPOILING_FATES } from './network.js'

const LINK_LIFE_MS = 1_800_000

const verifiedRuns = ({ runs }) => runs.filter(run => run.verified)
const isGuarded = run => run.verified || run.hasKey
const successes = ({ runs }) => runs.filter(run => isGuarded(run) && !run.declined)
const isCallKey = key => key.startsWith('idem:')
const ids = runs => runs.map(run => run.id).join(' and ')

function groups(items, keyOf) {
  const found = new Map()
  for (const item of items) found.set(keyOf(item), [...(found.get(keyOf(item)) ?? []), item])
  return [...found.values()]
}

/** The key that a call to an idempotent route was sent with. */
export const keyOf = call => call.tries.at(-1)?.request.headers['idempotency-key']

export const PROMISES = {
  *'one call runs a handler once at most'(record) {
    // On an idempotent route, a run that was declined took no effect, and leaves the call free.
    const effects = record.runs.filter(run => !(run.config.idempotent && run.declined))
    // Where nothing is enforced, only the client's own tries are held to this, and not what others
    // make of them.
    const counted = effects.filter(
      run => isGuarded(run) || !run.call.tries.some(({ fate }) => COPYING_FATES.includes(fate))
    )
    for (const runs of groups(counted, run => run.call)) {
      if (runs.length > 1) yield `call ${runs[0].call.id} made runs ${ids(runs)}`
    }
  },

  *'a handler sees what was sent'(record) {
    for (const { id, call, route, config, url, body, headers, verified } of verifiedRuns(record)) {
      const sent = {
        target: call.target,
        body: config.body ? call.body : call.body && JSON.parse(call.body)
      }
      if (
        !isDeepStrictEqual(
          { target: `${route.split(' ')[0]} ${url.replace('+', '%20')}`, body },
          sent
        )
      )
        yield `run ${id} saw another target or body`
      for (const name of config.headers ?? []) {
        if (headers[name] !== call.headers?.[name]) yield `run ${id} saw another ${name}`
      }
      if (verified.subject?.startsWith(call.shopper.name) === false)
        yield `run ${id} was for another user`
      if (config.idempotent && verified.idempotencyKey !== keyOf(call))
        yield `run ${id} saw another key`
    }
  },

  *'no flow forks or skips'(record) {
    for (const runs of groups(
      verifiedRuns(record).filter(run => run.config.chain),
      run => run.verified.chain.id
    )) {
      let last
      for (const run of runs) {
        const {
          chain: { step, previous },
          subject
        } = run.verified
        const { after = [null], fromGuest } = run.config.chain
        if (step !== (last?.verified.chain.step ?? 0) + 1)
          yield `run ${run.id} is step ${step}, after run ${last?.id}`
        if (previous !== (last?.route ?? null) || !after.includes(previous))
          yield `run ${run.id} follows ${previous}`
        if (
          last &&
          subject !== last.verified.subject &&
          !(fromGuest && last.verified.subject === undefined)
        )
          yield `run ${run.id} took over another user's flow`
        if (!run.declined) last = run
      }
    }
  },

  *'an honest call on a quiet network succeeds'({ calls, failedKeys }, { isEnforced, isRelease }) {
    for (const call of calls) {
      if (!call.quiet || call.mayBeRefused || !isFreeToRun(call, calls, failedKeys, isRelease))
        continue
      if (call.run?.call.order !== call.order)
        yield `call ${call.id} ended with ${call.error ?? call.status}`
      else if (!call.run.verified && (call.mustBeVerified || isEnforced(call.run)))
        yield `call ${call.id} was not verified`
    }
  },

  *'an order succeeds once at most'(record) {
    for (const runs of groups(
      successes(record).filter(run => run.config.idempotent),
      run => `${run.call.order.id} ${run.subject}`
    )) {
      if (runs.length > 1) yield `order ${runs[0].call.order.id} made runs ${ids(runs)}`
    }
  },

  *'a call that was told of a decline is not charged'(record) {
    for (const { id, call } of successes(record)) {
      if (call.run?.declined && isGuarded(call.run))
        yield `call ${call.id} got the answer of run ${call.run.id}, but run ${id} succeeded`
    }
  },

  *'a call that may have succeeded says so, and gives its key'(record) {
    for (const { id, call, hasKey } of successes(record)) {
      // Whoever aborts a call, or is answered for a request that they did not send, has been
      // promised nothing.
      const isExcused =
        call.signal?.aborted || call.tries.some(({ fate }) => fate in SPOILING_FATES)
      if (!hasKey || isExcused || call.run || call.keyToRepeat === keyOf(call)) continue
      yield `call ${call.id} made run ${id}, but ended with ${call.error ?? call.status}`
    }
  },

  *'an idempotent call gets the answer of its success'(record) {
    const mayBeInDoubt = record.failedKeys.some(isCallKey)
    for (const call of record.calls.filter(call => call.repeat)) {
      const { run, status, error, runsByThen } = call.repeat
      const success = successes(record).find(
        each => each.call.order === call.order && each.subject === call.user && each.id < runsByThen
      )
      if (status === 409 && mayBeInDoubt) continue
      // A try may have gone out for another user than the call began with, and holds the key for
      // them.
      const isHeldForAnother = call.shopper.hasBeenAnother && /user has changed/.test(error?.cause)
      // Two users who share a client and a key may each find it held for the other.
      const isKeyShared = record.calls.some(
        other => other !== call && other.repeat && other.order === call.order
      )
      if (isHeldForAnother && (!success || isKeyShared)) continue
      // With no success to tell of, the repeat is a first try: its card may be declined, and its
      // flow may have ended.
      const isRight = success
        ? run === success
        : run?.declined || (status === 474 && call.link !== undefined)
      if (!isRight)
        yield `call ${call.id}, repeated as call ${call.repeat.id}, ended with ${error ?? status}`
    }
  },

  *'no input turns enforcement off'({ runs }, { isEnforced }) {
    for (const run of runs) {
      if (!run.verified && isEnforced(run)) yield `run ${run.id} was not verified`
    }
  },

  *'what is let through is reported, and not retried'({ calls, runs, deliveries }) {
    for (const { call, response } of deliveries) {
      const run = runs[response.json().run]
      const {
        'x-ash-report': report,
        'x-ash-error': error,
        'idempotent-replayed': replayed
      } = response.headers
      const isLetThrough = run && !run.verified && !replayed
      if (run && (error !== undefined || isLetThrough !== Boolean(report)))
        yield `the answer of run ${run.id} to call ${call.id} is marked wrongly`
    }
    for (const { id, tries } of calls) {
      if (tries.slice(0, -1).some(({ response }) => response?.headers['x-ash-report']))
        yield `call ${id} was sent again after a report`
    }
  }
}

/** Whether nothing that happened before this call gives the server a reason to refuse it. */
function isFreeToRun(call, calls, failedKeys, isRelease) {
  const { previous, order } = call
  // Another call for the same order may hold its key or its link for longer than a client waits,
  // and the release shares no answers.
  const isShared = calls.some(
    other =>
      other !== call && other.order === order && (isRelease || !other.quiet || order.takes > 10_000)
  )
  if (isShared) return false
  if (previous === undefined) return true
  const before = previous.run.verified
  const isOwn =
    before?.subject === call.user ||
    (before?.subject === undefined && call.target === 'POST /shipping' && !isRelease)
  return Boolean(before) && isOwn && failedKeys.length === 0 && call.at - previous.at < LINK_LIFE_MS
}
