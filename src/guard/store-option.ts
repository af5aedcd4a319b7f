import type { FastifyInstance } from 'fastify'
import type { Rule } from '../lib/options.js'
import type { Store } from '../store/contract.js'
import { MemoryStore, memoryStore } from '../store/memory/index.js'
import { isRedisClient } from '../store/redis/driver.js'
import { RedisStore } from '../store/redis/index.js'

/**
 * Where a plugin keeps its records. `'memory'` serves one process, `'redis'` uses the client of
 * `@fastify/redis`, and an object is `memoryStore()`, `redisStore(client)` or a store of your own.
 */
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

// The protocols share one store for each Redis client, so that a Redis that may evict keys is
// warned of only once.
const storesByClient = new WeakMap<object, RedisStore>()
const inspectedStores = new WeakSet<RedisStore>()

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

/**
 * A store over the client of `@fastify/redis`. The client is looked up at each use, so that its
 * plugin may be registered before or after ours.
 */
function fastifyRedisStore(fastify: FastifyInstance, owner: string): Store {
  const store = (): RedisStore => findRedisStore(fastify, owner)
  fastify.addHook('onReady', async () => warnOfEviction(fastify, store()))

  return {
    add: (key, value, ttlMs, expendable) => store().add(key, value, ttlMs, expendable),
    get: key => store().get(key),
    swap: (key, expected, next) => store().swap(key, expected, next),
    claimBit: (key, bit) => store().claimBit(key, bit),
    dropIf: (key, expected) => store().dropIf(key, expected)
  }
}

function findRedisStore(fastify: FastifyInstance, owner: string): RedisStore {
  const client: unknown = (fastify as { redis?: unknown }).redis
  if (!isRedisClient(client)) {
    throw new TypeError(
      `${owner}: store 'redis' found no client at fastify.redis. ` +
        "Add fastify.register(import('@fastify/redis'), { url }), " +
        'or pass store: redisStore(client) for a namespaced client or one of your own.'
    )
  }

  let store = storesByClient.get(client)
  if (store === undefined) {
    store = new RedisStore(client, {})
    storesByClient.set(client, store)
  }
  return store
}

async function warnOfEviction(fastify: FastifyInstance, store: RedisStore): Promise<void> {
  if (inspectedStores.has(store)) return
  inspectedStores.add(store)

  const policy = await store.evictionPolicy()
  if (policy === undefined) return

  fastify.log.warn(
    `fastify-ash: Redis may evict keys (maxmemory-policy ${policy}), ` +
      'and an evicted "seen" marker lets a replay in. Set it to noeviction.'
  )
}
