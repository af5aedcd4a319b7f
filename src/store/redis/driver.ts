/**
 * A client of ioredis, iovalkey or node-redis: single, Sentinel, Cluster or pool. Typed by shape, so that
 * none of those packages has to be installed.
 */
export interface RedisClient {
  get(key: string): Promise<unknown>
  eval(...args: never[]): unknown
}

/** A one-key write. Its reply is 1 or `OK` when it took place. */
export type Write =
  | { kind: 'add'; key: string; value: string; ttlMs: number }
  | { kind: 'script'; key: string; script: string; args: string[] }

export type Key = string | Buffer
export type Command = [name: string, ...args: Key[]]

/** What the store needs of a client. The client's own `keyPrefix` applies to every key. */
export interface Driver {
  get(key: string): Promise<unknown>
  write(write: Write): Promise<unknown>
  /**
   * Resolves with the write's reply and the replica count. WAIT vouches only for earlier writes of its own
   * connection, and succeeds at once on any other, so this rejects unless one connection answered both, in order.
   */
  writeAndWait(write: Write, replicas: number, timeoutMs: number): Promise<unknown[]>
  /** `INFO memory` of each primary. */
  memoryInfo(): Promise<unknown[]>
}

export function isRedisClient(value: unknown): value is RedisClient {
  const client = Object(value) as { options?: { legacyMode?: unknown } } & Record<string, unknown>
  // In legacy mode node-redis 4 answers through callbacks, so every key would seem to be missing.
  return (
    ['get', 'set', 'eval', 'multi'].every(command => typeof client[command] === 'function') &&
    client.options?.legacyMode !== true
  )
}

export function commandOf(write: Write, key: Key): Command {
  return write.kind === 'add'
    ? ['set', key, write.value, 'PX', `${write.ttlMs}`, 'NX']
    : ['eval', write.script, '1', key, ...write.args]
}

export function withWait(command: Command, replicas: number, timeoutMs: number): Command[] {
  return [command, ['wait', `${replicas}`, `${timeoutMs}`]]
}
