// The stores that a released server and today's can share.
import { noRedis } from '../support/needs.js'
import { ioredis, startRedis } from '../support/redis.js'

/** A store as a user wrote it for the first release: three operations, which answer later. */
export class OwnStore {
  #entries = new Map()

  async add(key, value, ttlMs) {
    if (this.#find(key) !== undefined) return false
    this.#entries.set(key, { value, expiresAt: Date.now() + ttlMs })
    return true
  }

  async get(key) {
    return this.#find(key)?.value
  }

  async swap(key, expected, next) {
    const entry = this.#find(key)
    if (entry?.value !== expected) return false
    entry.value = next
    return true
  }

  #find(key) {
    const entry = this.#entries.get(key)
    return entry?.expiresAt > Date.now() ? entry : undefined
  }
}

/** `start(t)` gives a function that takes a test and a version, and returns the server's store. */
export const SHARED_STORES = [
  {
    name: 'one Redis',
    skip: noRedis,
    async start(t) {
      const { port } = await startRedis(t)
      // A busy test machine must not turn this into a test of the time limit.
      return (t, version) => version.redisStore(ioredis(t, { port }), { timeoutMs: 30_000 })
    }
  },
  {
    name: "a user's own three-operation store",
    skip: false,
    async start() {
      const store = new OwnStore()
      return () => store
    }
  }
]
