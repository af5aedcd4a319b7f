/**
 * A client of ioredis, iovalkey or node-redis: single, Sentinel, Cluster or pool. It is typed by
 * shape, so that none of those packages has to be installed.
 */
export interface RedisClient {
  /** The client's `GET` command. */
  get(key: string): Promise<unknown>
  /** The client's `EVAL` command, whose arguments differ between the packages. */
  eval(...args: never[]): unknown
}

/** A one-key write. Its reply is 1 or `OK` when it took place. */
export type RedisWrite =
  | { kind: 'add'; key: string; value: string; ttlMs: number }
  | { kind: 'script'; key: string; script: string; args: string[] }

export type RedisKey = string | Buffer
export type RedisCommand = [name: string, ...args: RedisKey[]]

/** What the store needs of a client. The client's own `keyPrefix` applies to every key. */
export interface RedisDriver {
  get(key: string): Promise<unknown>
  write(write: RedisWrite): Promise<unknown>
  /**
   * Resolves with the write's reply and the replica count. WAIT vouches only for earlier writes of
   * its own connection, and succeeds at once on any other. So this rejects unless one connection
   * answered both commands, in order.
   */
  writeAndWait(write: RedisWrite, replicas: number, timeoutMs: number): Promise<unknown[]>
  /** `INFO memory` of each primary. */
  memoryInfo(): Promise<unknown[]>
}

export function isRedisClient(value: unknown): value is RedisClient {
  const client = Object(value) as { options?: { legacyMode?: unknown } } & Record<string, unknown>
  const hasCommands = ['get', 'set', 'eval', 'multi'].every(
    command => typeof client[command] === 'function'
  )
  // In legacy mode node-redis 4 answers through callbacks, so every key would seem to be missing.
  return hasCommands && client.options?.legacyMode !== true
}

/** The command for a write. `key` is given apart, as it may have gained the client's prefix. */
export function commandOf(write: RedisWrite, key: RedisKey): RedisCommand {
  return write.kind === 'add'
    ? ['set', key, write.value, 'PX', `${write.ttlMs}`, 'NX']
    : ['eval', write.script, '1', key, ...write.args]
}

export function withWait(
  command: RedisCommand,
  replicas: number,
  timeoutMs: number
): RedisCommand[] {
  return [command, ['wait', `${replicas}`, `${timeoutMs}`]]
}
