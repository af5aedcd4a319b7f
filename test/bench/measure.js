import { startServer } from './load.js'
import { rotated } from './report.js'

const WARM_UP = 12

/**
 * Microseconds a request, for each arm and round. Processes differ a little for life, so each arm
 * gets several in turn.
 */
export async function measure(arms, makeTexts, { processes, rounds }) {
  const samples = Object.fromEntries(Object.keys(arms).map(name => [name, []]))
  for (let generation = 0; generation < processes; generation++) {
    const running = await Promise.all(
      Object.entries(arms).map(async ([name, [options, prepare]]) => ({
        name,
        prepare,
        server: await startServer(options),
        own: [],
        extraCpu: 0,
        calls: 0
      }))
    )
    try {
      for (let round = 0; round < WARM_UP + rounds; round++) {
        const texts = makeTexts()
        // All the signing comes first, so that the arms of a round run back to back.
        for (const arm of running) arm.round = await arm.prepare(arm.server, texts)
        for (const arm of rotated(running, round)) {
          const { cpu } = await arm.server.send(arm.round.requests, arm.round.status)
          if (round >= WARM_UP) arm.own.push(cpu / texts.length)
          arm.extraCpu += arm.round.extraCpu ?? 0
          arm.calls += texts.length
        }
      }
    } finally {
      running.forEach(({ server }) => server.stop())
    }
    // Books are fetched in a few rounds only, the first of the warm-up among them. A median would
    // miss that, so it is spread over all.
    for (const { name, own, extraCpu, calls } of running)
      samples[name].push(...own.map(cpu => cpu + extraCpu / calls))
  }
  return samples
}
