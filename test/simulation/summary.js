/** What one call went through, in the terms that fixed.js expects it in. */
export function summarize(record, call) {
  const answers = record.deliveries.filter(each => each.call === call).map(each => each.response)
  const valuesOf = name => answers.map(answer => answer.headers[name]).filter(Boolean)
  const contextIds = call.tries.map(({ request }) => request.headers['x-ash-context-id'])
  const voids = record.voids.filter(({ contextId }) => contextIds.includes(contextId))

  return {
    target: call.target,
    /** The status that the shopper got, or the name of the error. */
    endsWith: call.error?.name ?? call.status,
    /** Whether the shopper was told that the outcome is unknown, and given the key. */
    givesKey: call.keyToRepeat !== undefined,
    /** Whether nothing went wrong while the call was under way. */
    isQuiet: call.quiet,
    /** How often the client sent it. */
    tries: call.tries.length,
    /** How often it ran a handler. */
    runs: record.runs.filter(run => run.call === call).length,
    /** The codes that the servers refused its tries and their copies with, each code once. */
    refusals: distinct(valuesOf('x-ash-error')),
    /** The codes of the failed checks that the servers let through. */
    reports: distinct(valuesOf('x-ash-report')),
    /** What the servers said of the contexts that the client had voided, each word once. */
    voided: distinct(voids.map(({ voided }) => voided)),
    /** Whether a server gave it a kept answer. */
    isReplayed: valuesOf('idempotent-replayed').length > 0,
    /** Whether its repeat, at the end of the scenario, got a kept answer. */
    isRepeatReplayed: call.repeat !== undefined && summarize(record, call.repeat).isReplayed
  }
}

const distinct = values => [...new Set(values)]
