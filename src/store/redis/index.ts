import { aString, checkOptions, integer } from '../../lib/options.js'
import type { Store } from '../contract.js'
import { corruptEntry, StoreError, toStoreError } from '../errors.js'
import { isRedisClient, type Driver, type RedisClient, type Write } from './driver.js'
import { ioredisDriver } from './ioredis.js'
import { nodeRedisDriver } from './node-redis.js'
import { CLAIM_BIT, DROP_IF, NO_DIGIT, NO_KEY, SWAP } from './scripts.js'

export interface RedisStoreOptions {
  /** Starts every key, to keep applications on one Redis apart. Default `'ash'`. */
  prefix?: string
  /** The time limit of one operation. Default 1,000. */
  timeoutMs?: number
  /** How many replicas must hold a write that stops a replay, before the handler runs. Default 0. */
  waitForReplicas?: number
}

const FORMAT_VERSION = 1

export class RedisStore implements Store {
  // Truly private, so that logging the store never prints the client's password or queued commands.
  readonly #driver: Driver
  private readonly prefix: string
  private readonly timeoutMs: number
  private readonly replicas: number

  constructor(
    client: RedisClient,
    { prefix = 'ash', timeoutMs = 1000, waitForReplicas = 0 }: RedisStoreOptions
  ) {
    this.#driver = 'pipeline' in client ? ioredisDriver(client) : nodeRedisDriver(client)
    this.prefix = `${prefix}:v${FORMAT_VERSION}:`
    this.timeoutMs = timeoutMs
    this.replicas = waitForReplicas
  }

  add(key: string, value: string, ttlMs: number, expendable = false): Promise<boolean> {
    return this.write(
      { kind: 'add', key: this.prefix + key, value, ttlMs: Math.ceil(ttlMs) },
      expendable ? 0 : this.replicas
    ).then(tookPlace)
  }

  get(key: string): Promise<string | undefined> {
    return this.limited(async () =>
      ((await this.#driver.get(this.prefix + key)) as string | Buffer | null)?.toString()
    )
  }

  swap(key: string, expected: string, next: string): Promise<boolean> {
    return this.run(SWAP, key, expected, next).then(tookPlace)
  }

  async claimBit(key: string, bit: number): Promise<boolean | undefined> {
    const reply = await this.run(CLAIM_BIT, key, `${bit >>> 2}`, `${1 << (bit & 3)}`)
    if (reply === NO_DIGIT) throw corruptEntry()
    return reply === NO_KEY ? undefined : tookPlace(reply)
  }

  dropIf(key: string, expected: string): Promise<boolean> {
    return this.run(DROP_IF, key, expected).then(tookPlace)
  }

  /** A policy under which this Redis may evict keys, if it has one and will say so. */
  async evictionPolicy(): Promise<string | undefined> {
    const info = await this.limited(() => this.#driver.memoryInfo()).catch(() => [])
    return /^maxmemory_policy:(?!noeviction)([\w-]+)/m.exec(info.join('\n'))?.[1]
  }

  private run(script: string, key: string, ...args: string[]): Promise<string> {
    return this.write({ kind: 'script', key: this.prefix + key, script, args }, this.replicas)
  }

  /** Resolves with the reply as text, since clients differ in how they give numbers. */
  private write(write: Write, replicas: number): Promise<string> {
    return this.limited(
      async () => {
        // WAIT gives up first, to name the replicas as the cause. Redis may end it a tick late, so the time limit names them too.
        const [reply, confirmed] =
          replicas === 0
            ? [await this.#driver.write(write), 0]
            : await this.#driver.writeAndWait(write, replicas, Math.ceil(this.timeoutMs * 0.8))
        if (tookPlace(String(reply)) && !(Number(confirmed) >= replicas))
          throw new StoreError('Too few Redis replicas confirmed a write.')
        return String(reply)
      },
      replicas === 0 ? '' : ' It is slow or down, or too few replicas confirmed a write.'
    )
  }

  /** A command may still run after its time is up, but its answer is then ignored. */
  private limited<T>(operation: () => Promise<T>, causes = ''): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(
        () => reject(new StoreError(`Redis did not answer within ${this.timeoutMs} ms.${causes}`)),
        this.timeoutMs
      )
      void operation()
        .then(resolve, error => reject(toStoreError(error)))
        .finally(() => clearTimeout(timer))
    })
  }
}

function tookPlace(reply: string): boolean {
  return reply === 'OK' || reply === '1'
}

/**
 * A store shared by many servers, on Redis 6 or later. You own the client: connect it and close it yourself.
 *
 * @example fastify.register(ash, { store: redisStore(new Redis(url), { waitForReplicas: 1 }) })
 */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): Store {
  if (!isRedisClient(client))
    throw new TypeError(
      'redisStore: pass a client of ioredis, iovalkey or node-redis (not in legacyMode).'
    )
  checkOptions('redisStore', options, {
    prefix: aString,
    timeoutMs: integer(1),
    waitForReplicas: integer(0)
  })
  return new RedisStore(client, options)
}
