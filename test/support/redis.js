import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { until } from './app.js'
import { freePort, serve, tempFolder } from './processes.js'

export const HOST = '127.0.0.1'

export function ioredis (t, options, Client = Redis, ...first) {
  const client = new Client(...first, { host: HOST, ...options }).on('error', () => {})
  t.teardown(() => client.disconnect())
  return client
}

/** A redis-server of the test's own, with a client for giving it orders. */
export async function startRedis (t, { port, config = [], sentinel = false } = {}) {
  port ??= await freePort()
  const folder = tempFolder(t)
  const file = join(folder, 'redis.conf')
  writeFileSync(file, [`bind ${HOST}`, `port ${port}`, `dir "${folder}"`, ...sentinel ? [] : ['save ""', 'repl-diskless-sync-delay 0'], ...config].join('\n'))
  const server = await serve(t, 'redis-server', [file, ...sentinel ? ['--sentinel'] : []], /Ready to accept|\+monitor/)
  return { ...server, port, url: `redis://${HOST}:${port}`, admin: ioredis(t, { port }) }
}

export async function startReplica (t, primary) {
  const replica = await startRedis(t, { config: [`replicaof ${HOST} ${primary.port}`] })
  await until(async () => (await replica.admin.info('replication')).includes('master_link_status:up'))
  // A new replica counts only once it has confirmed something.
  await until(async () => await primary.admin.publish('ping', '') >= 0 && !/state=(?!online)|offset=0,/.test(await primary.admin.info('replication')))
  return replica
}

export async function startCluster (t) {
  const nodes = []
  for (const range of [[0, 5460], [5461, 10922], [10923, 16383]]) {
    const bus = await freePort()
    const node = await startRedis(t, { config: ['cluster-enabled yes', `cluster-port ${bus}`] })
    await node.admin.cluster('ADDSLOTSRANGE', ...range)
    await nodes[0]?.admin.cluster('MEET', HOST, node.port, bus)
    nodes.push(node)
  }
  for (const { admin } of nodes) await until(async () => /cluster_state:ok[^]*cluster_known_nodes:3/.test(await admin.cluster('INFO')))
  return nodes
}

/** A TCP relay to a Redis. It counts round trips, and `tamper(request, reply, socket)` may take over a reply. */
export async function startRelay (t, port) {
  const relay = { trips: 0, tamper: undefined }
  const sockets = new Set()
  const server = createServer(near => {
    const far = connect(port, HOST)
    let request = ''
    let answered = true
    near.on('data', data => {
      if (answered) { relay.trips++; request = '' }
      answered = false
      request += data
      far.write(data)
    })
    // The delay lets a burst of commands arrive in full before its first reply leaves.
    far.on('data', data => setTimeout(() => {
      answered = true
      if (!relay.tamper?.(request, data, near)) near.write(data)
    }, 10))
    for (const [socket, other] of [[near, far], [far, near]]) sockets.add(socket.on('error', () => {}).on('close', () => other.destroy()))
  }).listen(0, HOST)
  await once(server, 'listening')
  t.teardown(() => { server.close(); sockets.forEach(socket => socket.destroy()) })
  return Object.assign(relay, { port: server.address().port })
}
