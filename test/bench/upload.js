// Run with --expose-gc, which the servers inherit.
import { randomBytes } from 'node:crypto'
import { signRequest } from 'fastify-ash/client'
import { contexts } from './arms.js'
import { post, startServer } from './load.js'
import { median, ratio, table } from './report.js'

const ROUNDS = 11
const ROUND_MEGABYTES = 40
const servers = {
  bare: await startServer({ kind: 'bare', uploads: true }),
  ash: await startServer({ kind: 'ash', uploads: true })
}

async function upload(name, body, headers) {
  const server = servers[name]
  const signed =
    name === 'ash'
      ? signRequest((await contexts(server, '/upload', 1, 1)).all[0], { body, headers }).headers
      : headers
  return (await server.send([post('/upload', body, signed)])).cpu
}

const rows = []
for (const megabytes of [1, 5, 10]) {
  const form = new FormData()
  form.set('file', new Blob([randomBytes(megabytes * 1e6)]), 'photo.jpg')
  const holder = new Response(form)
  const [body, headers] = [
    Buffer.from(await holder.arrayBuffer()),
    { 'content-type': holder.headers.get('content-type') }
  ]

  const samples = { bare: { cpu: [], held: [] }, ash: { cpu: [], held: [] } }
  // A forced collection throws compiled code away, so the time is taken first, after a warm-up.
  for (let round = -ROUNDS; round < ROUNDS; round++) {
    for (const [name, { cpu }] of Object.entries(samples)) {
      let spent = 0
      // A round spans several collections, which are much of the cost.
      for (let sent = 0; sent < ROUND_MEGABYTES; sent += megabytes)
        spent += await upload(name, body, headers)
      if (round >= 0) cpu.push(spent / ROUND_MEGABYTES)
    }
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, { held }] of Object.entries(samples)) {
      const before = await servers[name].read('rest')
      await upload(name, body, headers)
      held.push(((await servers[name].read('peak')) - before) / body.length)
    }
  }
  const { bare, ash } = samples
  rows.push([
    `${megabytes} MB`,
    ratio(ash.cpu, bare.cpu),
    `${(median(ash.cpu) / 1000).toFixed(1)} / ${(median(bare.cpu) / 1000).toFixed(1)}`,
    `${median(ash.held).toFixed(2)} / ${median(bare.held).toFixed(2)}`
  ])
}
table(
  [
    'Upload',
    'CPU over unprotected',
    'ms a megabyte, protected / not',
    'Peak buffers over its size, protected / not'
  ],
  rows
)
Object.values(servers).forEach(server => server.stop())
