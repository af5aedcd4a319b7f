import type { FastifyInstance } from 'fastify'
import type { Rule } from '../lib/options.js'
import type { Store } from '../store/contract.js'
import { MemoryStore, memoryStore } from '../store/memory/index.js'
import { isRedisClient } from '../store/redis/driver.js'
import { RedisStore } from '../store/redis/index.js'

/** `'memory'` serves one process; `'redis'` uses the client of `@fastify/redis`. */
export type StoreOption = 'memory' | 'redis' | Store

export function isStore(value: unknown): value is Store {
  const store = Object(value) as Record<string, unknown>
  return ['add', 'get', 'swap'].every(operation => typeof store[operation] === 'function')
}

export const storeRule: Rule = {
  expects:
    "'memory', 'redis', or an object with add, get and swap (wrap a Redis client in redisStore)",
  test: value => value === 'memory' || value === 'redis' || isStore(value)
}

// The protocols share these, so that one Redis gets one warning.
const storeOfClient = new WeakMap<object, RedisStore>()
const inspected = new WeakSet<RedisStore>()

/** Turns the `store` option into a store, and ties it to the server's start and end. */
export function openStore(
  fastify: FastifyInstance,
  owner: string,
  option: StoreOption = 'memory'
): Store {
  if (option === 'redis') return fastifyRedisStore(fastify, owner)

  const store = option === 'memory' ? memoryStore() : option
  if (store instanceof MemoryStore) fastify.addHook('onClose', async () => store.stopSweeping())
  if (store instanceof RedisStore) fastify.addHook('onReady', () => warnOfEviction(fastify, store))
  return store
}

/** Looks the client up late, so that `@fastify/redis` may be registered before or after. */
function fastifyRedisStore(fastify: FastifyInstance, owner: string): Store {
  const store = (): RedisStore => {
    const client: unknown = (fastify as { redis?: unknown }).redis
    if (!isRedisClient(client)) {
      throw new TypeError(
        `${owner}: store 'redis' found no client at fastify.redis. Add fastify.register(import('@fastify/redis'), { url }), ` +
          'or pass store: redisStore(client) for a namespaced client or one of your own.'
      )
    }
    if (!storeOfClient.has(client)) storeOfClient.set(client, new RedisStore(client, {}))
    return storeOfClient.get(client)!
  }
  fastify.addHook('onReady', async () => warnOfEviction(fastify, store()))
  return {
    add: (key, value, ttlMs, expendable) => store().add(key, value, ttlMs, expendable),
    get: key => store().get(key),
    swap: (key, expected, next) => store().swap(key, expected, next),
    claimBit: (key, bit) => store().claimBit(key, bit),
    dropIf: (key, expected) => store().dropIf(key, expected)
  }
}

async function warnOfEviction(fastify: FastifyInstance, store: RedisStore): Promise<void> {
  if (inspected.has(store)) return
  inspected.add(store)
  const policy = await store.evictionPolicy()
  if (policy !== undefined) {
    fastify.log.warn(
      `fastify-ash: Redis may evict keys (maxmemory-policy ${policy}), and an evicted "seen" marker lets a replay in. Set it to noeviction.`
    )
  }
}
