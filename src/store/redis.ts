import { aString, checkOptions, integer } from '../core/options.js'
import type { Store } from './contract.js'
import { StoreError, toStoreError } from './errors.js'
import { driverFor, isRedisClient, type Driver, type RedisClient, type Write } from './redis-driver.js'

export interface RedisStoreOptions {
  /** Starts every key, to keep applications on one Redis apart. Default `'ash'`. */
  prefix?: string
  /** The time limit of one operation. Default 1,000. */
  timeoutMs?: number
  /** How many replicas must hold a write that stops a replay, before the handler runs. Default 0. */
  waitForReplicas?: number
}

const FORMAT_VERSION = 1

// Sent whole each time: it is short, and there is then no script cache to lose in a flush or a failover.
const SWAP = "if redis.call('GET',KEYS[1])~=ARGV[1] then return 0 end redis.call('SET',KEYS[1],ARGV[2],'KEEPTTL') return 1"

export class RedisStore implements Store {
  // Truly private, so that logging the store never prints the client's password or queued commands.
  readonly #client: RedisClient
  readonly #driver: Driver
  private readonly prefix: string
  private readonly timeoutMs: number
  private readonly replicas: number

  constructor (client: RedisClient, { prefix = 'ash', timeoutMs = 1000, waitForReplicas = 0 }: RedisStoreOptions) {
    this.#client = client
    this.#driver = driverFor(client)
    this.prefix = `${prefix}:v${FORMAT_VERSION}:`
    this.timeoutMs = timeoutMs
    this.replicas = waitForReplicas
  }

  add (key: string, value: string, ttlMs: number, expendable = false): Promise<boolean> {
    return this.write({ kind: 'add', key: this.prefix + key, value, ttlMs: Math.ceil(ttlMs) }, expendable ? 0 : this.replicas)
  }

  get (key: string): Promise<string | undefined> {
    return this.limited(async () => (await this.#client.get(this.prefix + key) as string | Buffer | null)?.toString())
  }

  swap (key: string, expected: string, next: string): Promise<boolean> {
    return this.write({ kind: 'script', key: this.prefix + key, script: SWAP, args: [expected, next] }, this.replicas)
  }

  /** A policy under which this Redis may evict keys, if it has one and will say so. */
  async evictionPolicy (): Promise<string | undefined> {
    const info = await this.limited(() => this.#driver.memoryInfo()).catch(() => [])
    return /^maxmemory_policy:(?!noeviction)([\w-]+)/m.exec(info.join('\n'))?.[1]
  }

  private write (write: Write, replicas: number): Promise<boolean> {
    return this.limited(async () => {
      // WAIT gives up first, so that the log can name the replicas as the cause.
      const [reply, confirmed] = replicas === 0
        ? [await this.#driver.write(write), 0]
        : await this.#driver.writeAndWait(write, replicas, Math.ceil(this.timeoutMs * 0.8))
      const written = String(reply) === 'OK' || String(reply) === '1'
      if (written && !(Number(confirmed) >= replicas)) throw new StoreError('Too few Redis replicas confirmed a write.')
      return written
    })
  }

  /** A command may still run after its time is up, but its answer is then ignored. */
  private limited<T> (operation: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new StoreError(`Redis did not answer within ${this.timeoutMs} ms.`)), this.timeoutMs)
      void operation().then(resolve, error => reject(toStoreError(error))).finally(() => clearTimeout(timer))
    })
  }
}

/**
 * A store shared by many servers, on Redis 6 or later. You own the client: connect it and close it yourself.
 *
 * @example fastify.register(ash, { store: redisStore(new Redis(url), { waitForReplicas: 1 }) })
 */
export function redisStore (client: RedisClient, options: RedisStoreOptions = {}): Store {
  if (!isRedisClient(client)) throw new TypeError('redisStore: pass a client of ioredis, iovalkey or node-redis.')
  checkOptions('redisStore', options, { prefix: aString, timeoutMs: integer(1), waitForReplicas: integer(0) })
  return new RedisStore(client, options)
}
