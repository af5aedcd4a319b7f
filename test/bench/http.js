import { randomUUID } from 'node:crypto'
import Hawk from '@hapi/hawk'
import { signRequest } from 'fastify-ash/client'
import { noRedis } from '../support/needs.js'
import { canonical, sign } from '../support/plain.js'
import { startRedis } from '../support/redis.js'
import { awkward, order } from './data.js'
import { post, startServer } from './load.js'
import { median, ratio, rotated, table } from './report.js'

const WARM_UP = 12
const cleanUps = []
const redis = !noRedis && await startRedis({ teardown: step => cleanUps.push(step) })

/** Contexts from the context route, and what they cost the server. */
async function contexts (server, path, count, batch = 32) {
  const target = { method: 'POST', path }
  const { bodies, cpu } = await server.send(Array(count / batch).fill(post('/ash/context', JSON.stringify(batch === 1 ? target : Array(batch).fill(target)))))
  return { all: bodies.flatMap(body => JSON.parse(body)), cpu }
}

// Each arm is a kind of server, and a function that prepares one round's requests for it.
const unsigned = (kind, path, status) => [kind, (server, texts) => ({ requests: texts.map(text => post(path, text)), status })]

const signed = (path, { kind = 'ash', batch, status, covered } = {}) => [kind, async (server, texts) => {
  const { all, cpu } = await contexts(server, path, texts.length, batch)
  const requests = all.map((context, i) => post(path, texts[i], covered ? sign(context, covered) : signRequest(context, { body: texts[i] }).headers))
  return { requests, status, extraCpu: batch ? cpu : 0 }
}]

const chained = ['ash', async (server, texts) => {
  const starts = (await contexts(server, '/start', texts.length)).all.map(context => sign(context, '{}'))
  await server.send(starts.map(headers => post('/start', '{}', headers)))
  const covered = canonical(JSON.parse(texts[0]))
  const { all } = await contexts(server, '/next', texts.length)
  return { requests: all.map((context, i) => post('/next', texts[i], sign(context, covered, { previous: starts[i]['x-ash-proof'] }))) }
}]

const hawk = ['hawk', (server, texts) => {
  const credentials = { id: 'shop', key: 'benchmark-only-key-of-32-letters', algorithm: 'sha256' }
  const header = payload => Hawk.client.header('http://shop.test/order', 'POST', { credentials, payload, contentType: 'application/json', nonce: randomUUID().slice(-12) }).header
  return { requests: texts.map(text => post('/order', text, { authorization: header(text) })) }
}]

/** Microseconds a request, for each arm and round. Processes differ a little for life, so each arm gets several in turn. */
async function measure (arms, makeTexts, { processes, rounds }) {
  const samples = Object.fromEntries(Object.keys(arms).map(name => [name, []]))
  for (let generation = 0; generation < processes; generation++) {
    const running = await Promise.all(Object.entries(arms).map(async ([name, [kind, prepare]]) => ({ name, prepare, server: await startServer(kind, redis.url ?? '') })))
    try {
      for (let round = 0; round < WARM_UP + rounds; round++) {
        const texts = makeTexts()
        // All the signing comes first, so that the arms of a round run back to back.
        for (const arm of running) arm.round = await arm.prepare(arm.server, texts)
        for (const { name, server, round: { requests, status, extraCpu = 0 } } of rotated(running, round)) {
          const { cpu } = await server.send(requests, status)
          if (round >= WARM_UP) samples[name].push((cpu + extraCpu) / texts.length)
        }
      }
    } finally {
      running.forEach(({ server }) => server.stop())
    }
  }
  return samples
}

const rows = []
async function compare (body, arms, makeTexts, size = { processes: 4, rounds: 18 }) {
  const { bare, ...others } = await measure({ bare: unsigned('bare', '/order'), Hawk: hawk, ...arms }, makeTexts, size)
  for (const [name, samples] of Object.entries(others)) {
    rows.push([body, name, ratio(samples, bare), name === 'Hawk' ? '' : ratio(samples, others.Hawk), `${median(samples).toFixed(0)} / ${median(bare).toFixed(0)}`])
  }
}
const copies = (count, body) => () => Array(count).fill(JSON.stringify(body))
const whole = { 'fastify-ash': signed('/order') }

try {
  await compare('1 KB', { ...whole, 'an unprotected route': unsigned('ash', '/open') }, copies(960, order(1024)), { processes: 4, rounds: 36 })
  if (!process.argv.includes('headline')) {
    await compare('1 KB', {
      'with its context, fetched one by one': signed('/order', { batch: 1 }),
      'with its context, fetched by 32': signed('/order', { batch: 32 }),
      'a scoped route': signed('/scoped'),
      'a step of a flow': chained,
      'refused with 460': signed('/order', { status: 460, covered: '{}' }),
      'refused with 483': unsigned('ash', '/order', 483),
      ...(redis && { "on Redis (Node's CPU alone)": signed('/order', { kind: 'redis' }) })
    }, copies(960, order(1024)))
    await compare('100 B', whole, copies(960, order(100)))
    await compare('100 KB', whole, copies(64, order(102_400)))
    for (const [name, make] of Object.entries(awkward)) {
      await compare(`100 KB, ${name}`, whole, () => Array.from({ length: 32 }, () => JSON.stringify(make(102_400))), { processes: 1, rounds: 15 })
    }
  }
  table(['Body', 'Arm', 'CPU over bare', 'CPU over Hawk', 'µs, arm / bare'], rows)
  if (!redis) console.log(`\nThe Redis arm was skipped: it ${noRedis}.`)
} finally {
  for (const step of cleanUps.reverse()) await step()
}
