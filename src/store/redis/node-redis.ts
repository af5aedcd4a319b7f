// The driver for node-redis 4 and later. Its pools and Sentinel clients keep a pipeline on one connection.
import { sendToOwner, type Cluster } from './cluster.js'
import {
  commandOf,
  withWait,
  type Command,
  type Driver,
  type Key,
  type RedisClient,
  type Write
} from './driver.js'
import { NOTHING } from './scripts.js'

interface Commands<Result> {
  set(key: string, value: string, options: object): Result
  eval(script: string, options: object): Result
}

interface Batch extends Commands<Batch> {
  wait(replicas: number, timeoutMs: number): Batch
  addCommand(command: Command): Batch
  execAsPipeline(): Promise<unknown[]>
}

interface NodeClient extends Commands<Promise<unknown>> {
  get(key: string): Promise<unknown>
  info(section: string): Promise<unknown>
  multi(): Batch
}

interface NodeCluster extends NodeClient {
  /** The `keyPrefix` option, which has no public getter. */
  _keyPrefix?: Key
  masters: object[]
  slots: Array<{ master: object } | undefined>
  nodeByAddress: Map<string, object>
  nodeClient(node: object): NodeClient | Promise<NodeClient>
  sendCommand(key: Key, isReadonly: boolean, command: Command): Promise<unknown>
}

export function nodeRedisDriver(given: RedisClient): Driver {
  const client = given as NodeClient | NodeCluster
  const single: Driver = {
    get: key => client.get(key),
    write: write => send(client, write),
    writeAndWait: (write, replicas, timeoutMs) =>
      send(client.multi(), write).wait(replicas, timeoutMs).execAsPipeline(),
    memoryInfo: async () => [await client.info('memory')]
  }
  if (!('masters' in client)) return single

  const cluster = clusterOf(client)
  const routed: Pick<Driver, 'get' | 'write'> = {
    get: async key => (await sendToOwner(cluster, key, fullKey => [['get', fullKey]]))[0],
    write: async write => (await sendToOwner(cluster, write.key, key => [commandOf(write, key)]))[0]
  }
  // Version 4 sends EVAL to any node, and lets other commands come between ASKING and the one that it is for.
  const isVersion4 = 'commandsExecutor' in client
  return {
    ...(isVersion4 ? routed : single),
    writeAndWait: (write, replicas, timeoutMs) =>
      sendToOwner(cluster, write.key, key => withWait(commandOf(write, key), replicas, timeoutMs)),
    memoryInfo: () =>
      Promise.all(client.masters.map(async node => (await client.nodeClient(node)).info('memory')))
  }
}

function send<Result>(target: Commands<Result>, write: Write): Result {
  return write.kind === 'add'
    ? target.set(write.key, write.value, { PX: write.ttlMs, NX: true })
    : target.eval(write.script, { keys: [write.key], arguments: write.args })
}

function clusterOf(client: NodeCluster): Cluster<object> {
  return {
    keyPrefix: client._keyPrefix,
    ownerOf: slot => client.slots[slot]?.master,
    nodeAt: address => client.nodeByAddress.get(address),
    async send(node, commands) {
      const batch = (await client.nodeClient(node)).multi()
      for (const command of commands) batch.addCommand(command)
      return batch.execAsPipeline()
    },
    probe: (_, fullKey) => client.sendCommand(fullKey, false, ['eval', NOTHING, '1', fullKey])
  }
}
