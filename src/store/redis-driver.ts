/**
 * A client of ioredis (single, Sentinel or Cluster), iovalkey or node-redis. Typed by shape, so that
 * none of those packages has to be installed.
 */
export interface RedisClient {
  get (key: string): Promise<unknown>
  eval (...args: never[]): unknown
}

/** A one-key write. Its reply is 1 or `OK` when it took place. */
export type Write =
  | { kind: 'add', key: string, value: string, ttlMs: number }
  | { kind: 'script', key: string, script: string, args: string[] }

/** What the store needs of a client. Keys go through the clients' own commands, so that their `keyPrefix` applies. */
export interface Driver {
  write (write: Write): Promise<unknown>
  /** Sends the write and WAIT down one connection at once. Resolves with the write's reply and the replica count. */
  writeAndWait (write: Write, replicas: number, timeoutMs: number): Promise<unknown[]>
  /** `INFO memory` of each primary. */
  memoryInfo (): Promise<unknown[]>
}

interface IoCommands<Result> {
  set (...args: unknown[]): Result
  eval (...args: unknown[]): Result
}

interface IoPipeline extends IoCommands<IoPipeline> {
  wait (replicas: number, timeoutMs: number): IoPipeline
  exec (): Promise<Array<[Error | null, unknown]>>
}

interface IoClient extends IoCommands<Promise<unknown>> {
  pipeline (): IoPipeline
  info (section: string): Promise<unknown>
  nodes?: (role: string) => IoClient[]
}

interface NodeCommands<Result> {
  set (key: string, value: string, options: object): Result
  eval (script: string, options: object): Result
}

interface NodeBatch extends NodeCommands<NodeBatch> {
  wait (replicas: number, timeoutMs: number): NodeBatch
  execAsPipeline (): Promise<unknown[]>
}

interface NodeClient extends NodeCommands<Promise<unknown>> {
  multi (): NodeBatch
  info (section: string): Promise<unknown>
  masters?: unknown[]
  nodeClient (node: unknown): NodeClient | Promise<NodeClient>
}

export function isRedisClient (value: unknown): value is RedisClient {
  const client = Object(value) as Record<string, unknown>
  return ['get', 'set', 'eval', 'multi'].every(command => typeof client[command] === 'function')
}

export function driverFor (client: RedisClient): Driver {
  return 'pipeline' in client ? ioredisDriver(client as unknown as IoClient) : nodeRedisDriver(client as unknown as NodeClient)
}

function ioredisDriver (client: IoClient): Driver {
  const send = <Result>(target: IoCommands<Result>, write: Write): Result =>
    write.kind === 'add'
      ? target.set(write.key, write.value, 'PX', write.ttlMs, 'NX')
      : target.eval(write.script, 1, write.key, ...write.args)

  return {
    write: write => send(client, write),
    async writeAndWait (write, replicas, timeoutMs) {
      // ioredis would resend a lone WAIT on a new connection, where it proves nothing. In a pipeline, it fails instead.
      const results = await send(client.pipeline(), write).wait(replicas, timeoutMs).exec()
      for (const [error] of results) {
        if (error !== null) throw error
      }
      return results.map(([, reply]) => reply)
    },
    memoryInfo: () => Promise.all((client.nodes?.('master') ?? [client]).map(node => node.info('memory')))
  }
}

function nodeRedisDriver (client: NodeClient): Driver {
  const send = <Result>(target: NodeCommands<Result>, write: Write): Result =>
    write.kind === 'add'
      ? target.set(write.key, write.value, { PX: write.ttlMs, NX: true })
      : target.eval(write.script, { keys: [write.key], arguments: write.args })

  return {
    write: write => send(client, write),
    writeAndWait: (write, replicas, timeoutMs) => send(client.multi(), write).wait(replicas, timeoutMs).execAsPipeline(),
    memoryInfo: () => Promise.all(
      client.masters?.map(async node => (await client.nodeClient(node)).info('memory')) ?? [client.info('memory')]
    )
  }
}
