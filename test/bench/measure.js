import { startServer } from './load.js'
import { rotated } from './report.js'

const WARM_UP = 12

/**
 * Microseconds a request, for each arm and round. Processes differ a little for life, so each arm
 * gets several in turn.
 *
 * A prepared round has `requests`, or `batches` of them that are sent one after the other, and the
 * `status` to expect. What its preparation cost the server is `extraCpu` if every round has that
 * cost, and `spreadCpu` if only some do.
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
        spreadCpu: 0,
        calls: 0
      }))
    )
    try {
      for (let round = 0; round < WARM_UP + rounds; round++) {
        const texts = makeTexts()
        // All the signing comes first, so that the arms of a round run back to back.
        for (const arm of running) arm.round = await arm.prepare(arm.server, texts)
        for (const arm of rotated(running, round)) {
          const cpu = await play(arm.server, arm.round)
          if (round >= WARM_UP) arm.own.push(cpu / texts.length)
          arm.spreadCpu += arm.round.spreadCpu ?? 0
          arm.calls += texts.length
        }
      }
    } finally {
      running.forEach(({ server }) => server.stop())
    }
    // Books are fetched in a few rounds only, the first of the warm-up among them. A median would
    // miss that, so it is spread over all.
    for (const { name, own, spreadCpu, calls } of running)
      samples[name].push(...own.map(cpu => cpu + spreadCpu / calls))
  }
  return samples
}

async function play(server, { requests, batches = [requests], status, extraCpu = 0 }) {
  let total = extraCpu
  for (const batch of batches) total += (await server.send(batch, status)).cpu
  return total
}
