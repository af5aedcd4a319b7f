// The driver for node-redis 4 and later. Its pools and Sentinel clients keep a pipeline on one
// connection, so they are driven like a single client.
import { sendToOwner, type Cluster } from './cluster.js'
import {
  commandOf,
  withWait,
  type RedisCommand,
  type RedisDriver,
  type RedisKey,
  type RedisClient,
  type RedisWrite
} from './driver.js'
import { nodeRedisKeyPrefix, type WithPrivatePrefix } from './internals/node-redis-key-prefix.js'
import { nodeAtAddress, primaryNodeOf, type WithNodeMaps } from './internals/node-redis-slot-map.js'
import { isNodeRedis4 } from './internals/node-redis-version.js'
import { NO_OP } from './scripts.js'

interface WriteCommands<Result> {
  set(key: string, value: string, options: object): Result
  eval(script: string, options: object): Result
}

interface NodePipeline extends WriteCommands<NodePipeline> {
  wait(replicas: number, timeoutMs: number): NodePipeline
  addCommand(command: RedisCommand): NodePipeline
  execAsPipeline(): Promise<unknown[]>
}

interface NodeClient extends WriteCommands<Promise<unknown>> {
  get(key: string): Promise<unknown>
  info(section: string): Promise<unknown>
  multi(): NodePipeline
}

interface NodeCluster extends NodeClient, WithNodeMaps, WithPrivatePrefix {
  masters: object[]
  nodeClient(node: object): NodeClient | Promise<NodeClient>
  sendCommand(key: RedisKey, isReadonly: boolean, command: RedisCommand): Promise<unknown>
}

export function nodeRedisDriver(given: RedisClient): RedisDriver {
  const client = given as NodeClient | NodeCluster
  return 'masters' in client ? clusterDriver(client) : singleNodeDriver(client)
}

function singleNodeDriver(client: NodeClient): RedisDriver {
  return {
    ...routedByClient(client),
    writeAndWait: (write, replicas, timeoutMs) =>
      issueWrite(client.multi(), write).wait(replicas, timeoutMs).execAsPipeline(),
    memoryInfo: async () => [await client.info('memory')]
  }
}

function clusterDriver(client: NodeCluster): RedisDriver {
  const cluster = clusterOf(client)
  // Version 4 sends EVAL to any node, and lets other commands come between ASKING and the command
  // that it is for. So the store routes even single commands for that version.
  const singleCommands = isNodeRedis4(client) ? routedByStore(cluster) : routedByClient(client)
  return {
    ...singleCommands,
    writeAndWait: (write, replicas, timeoutMs) =>
      sendToOwner(cluster, write.key, key => withWait(commandOf(write, key), replicas, timeoutMs)),
    memoryInfo: () =>
      Promise.all(client.masters.map(async node => (await client.nodeClient(node)).info('memory')))
  }
}

function routedByClient(client: NodeClient): Pick<RedisDriver, 'get' | 'write'> {
  return {
    get: key => client.get(key),
    write: write => issueWrite(client, write)
  }
}

function routedByStore(cluster: Cluster<object>): Pick<RedisDriver, 'get' | 'write'> {
  return {
    async get(key) {
      const [reply] = await sendToOwner(cluster, key, fullKey => [['get', fullKey]])
      return reply
    },
    async write(write) {
      const [reply] = await sendToOwner(cluster, write.key, fullKey => [commandOf(write, fullKey)])
      return reply
    }
  }
}

/** Sends a write on a client, or adds it to a pipeline. */
function issueWrite<Result>(target: WriteCommands<Result>, write: RedisWrite): Result {
  return write.kind === 'add'
    ? target.set(write.key, write.value, { PX: write.ttlMs, NX: true })
    : target.eval(write.script, { keys: [write.key], arguments: write.args })
}

function clusterOf(client: NodeCluster): Cluster<object> {
  return {
    keyPrefix: nodeRedisKeyPrefix(client),
    ownerOf: slot => primaryNodeOf(client, slot),
    nodeAt: address => nodeAtAddress(client, address),
    async send(node, commands) {
      const connection = await client.nodeClient(node)
      const pipeline = connection.multi()
      for (const command of commands) pipeline.addCommand(command)
      return pipeline.execAsPipeline()
    },
    probe: (_, fullKey) => client.sendCommand(fullKey, false, ['eval', NO_OP, '1', fullKey])
  }
}
