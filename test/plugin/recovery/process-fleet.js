// Two server processes, with their Redis, their payment provider and a load balancer.
import { serve } from '../../support/processes.js'
import { startRedis } from '../../support/redis.js'
import { startProvider } from './process-provider.js'

const SERVER = 'test/plugin/recovery/process-server.js'

export async function startFleet(t, { leaseSeconds, providerTimeoutMs = 120_000 }) {
  const redis = await startRedis(t)
  const provider = await startProvider(t)
  const settings = {
    redisUrl: redis.url,
    providerUrl: provider.url,
    providerTimeoutMs,
    leaseSeconds
  }
  const servers = new Map()

  async function start(name) {
    const args = [SERVER, JSON.stringify({ name, ...settings })]
    const server = await serve(t, process.execPath, args, /http:\S+\n/)
    servers.set(name, { ...server, origin: server.output.trim() })
  }

  async function kill(name) {
    const server = servers.get(name)
    servers.delete(name)
    const [, signal] = await server.kill()
    return signal
  }

  /** A `fetch` that goes to the named server while that is up, and otherwise to the other. */
  const fetchAt = name => (url, init) => {
    const { origin } = servers.get(name) ?? [...servers.values()][0]
    return fetch(origin + new URL(url).pathname, init)
  }

  /** Every entry of Redis, by its key. */
  async function readRedis() {
    const keys = await redis.admin.keys('*')
    const values = await redis.admin.mgetBuffer(keys)
    return Object.fromEntries(keys.map((key, at) => [key, values[at]?.toString('latin1')]))
  }

  const signal = (name, signal) => servers.get(name).child.kill(signal)

  await Promise.all([start('one'), start('two')])
  return { provider, start, kill, signal, fetchAt, readRedis }
}
