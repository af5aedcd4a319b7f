// The driver for ioredis, and for iovalkey, which is a fork of it.
import { StoreError } from '../errors.js'
import { sendToOwner, type Cluster } from './cluster.js'
import {
  commandOf,
  withWait,
  type RedisClient,
  type RedisCommand,
  type RedisDriver,
  type RedisKey
} from './driver.js'
import { ioredisKeyPrefix, type WithPrefixOption } from './internals/ioredis-key-prefix.js'
import { pipelineWithoutPrefix } from './internals/ioredis-pipeline-prefix.js'
import { primaryAddressOf, type WithSlotAddresses } from './internals/ioredis-slot-map.js'
import { batchSocketWrites, type WithSocket } from './internals/ioredis-socket.js'
import { NO_OP } from './scripts.js'

interface NodeAddress {
  host: string
  port: number
}

type NatMap = Record<string, NodeAddress | undefined> | ((address: string) => NodeAddress | null)

interface IoPipeline {
  options: object
  call(...args: [...RedisCommand, (error: Error | null, reply: unknown) => void]): unknown
  exec(): Promise<unknown>
}

interface IoClient extends WithSocket {
  options: NodeAddress
  get(key: string): Promise<unknown>
  set(...args: RedisKey[]): Promise<unknown>
  eval(...args: RedisKey[]): Promise<unknown>
  info(section: string): Promise<unknown>
  pipeline(): IoPipeline
}

interface IoCluster extends Omit<IoClient, 'options'>, WithSlotAddresses {
  options: WithPrefixOption['options'] & { natMap?: NatMap }
  nodes(role: 'all' | 'master'): IoClient[]
}

export function ioredisDriver(given: RedisClient): RedisDriver {
  const client = given as IoClient | IoCluster
  return 'nodes' in client ? clusterDriver(client) : singleNodeDriver(client)
}

function singleNodeDriver(client: IoClient): RedisDriver {
  return {
    ...routedByClient(client),
    writeAndWait(write, replicas, timeoutMs) {
      const commands = withWait(commandOf(write, write.key), replicas, timeoutMs)
      return sendInOrder(client.pipeline(), commands)
    },
    memoryInfo: async () => [await client.info('memory')]
  }
}

function clusterDriver(client: IoCluster): RedisDriver {
  const cluster = clusterOf(client)
  return {
    ...routedByClient(client),
    writeAndWait: (write, replicas, timeoutMs) =>
      sendToOwner(cluster, write.key, key => withWait(commandOf(write, key), replicas, timeoutMs)),
    memoryInfo: () => Promise.all(client.nodes('master').map(node => node.info('memory')))
  }
}

/** The operations that are one command each, which the client can route by itself. */
function routedByClient(client: IoClient | IoCluster): Pick<RedisDriver, 'get' | 'write'> {
  return {
    get(key) {
      batchSocketWrites(client)
      return client.get(key)
    },
    write(write) {
      batchSocketWrites(client)
      const [name, ...args] = commandOf(write, write.key)
      return client[name as 'set' | 'eval'](...args)
    }
  }
}

/**
 * Sends commands in a pipeline, and rejects unless their replies come in order. After a lost
 * connection ioredis resends a pipeline whole, or aborts what is left of it. But `reconnectOnError`
 * can resend a failed write alone, and the write's reply then comes after that of WAIT.
 */
function sendInOrder(pipeline: IoPipeline, commands: RedisCommand[]): Promise<unknown[]> {
  return new Promise((resolve, reject) => {
    const replies: unknown[] = []
    for (const [index, command] of commands.entries()) {
      pipeline.call(...command, (error, reply) => {
        if (error !== null) return reject(error)
        if (index !== replies.length) return reject(resentAlone())

        replies.push(reply)
        if (replies.length === commands.length) resolve(replies)
      })
    }
    pipeline.exec().catch(reject)
  })
}

function resentAlone(): StoreError {
  return new StoreError(
    'The Redis client resent a write without its WAIT, so no replica confirmed it.'
  )
}

function clusterOf(client: IoCluster): Cluster<IoClient> {
  const { natMap } = client.options

  function nodeConnectedTo(address: string): IoClient | undefined {
    return client.nodes('all').find(node => formatAddress(node.options) === address)
  }

  function nodeAt(address: string): IoClient | undefined {
    const mapped = typeof natMap === 'function' ? natMap(address) : natMap?.[address]
    return nodeConnectedTo(mapped ? formatAddress(mapped) : address)
  }

  return {
    keyPrefix: ioredisKeyPrefix(client),
    nodeAt,
    ownerOf(slot) {
      const address = primaryAddressOf(client, slot)
      if (address === undefined) return undefined
      // The client may or may not have applied `natMap` to this address, so both are tried.
      return nodeConnectedTo(address) ?? nodeAt(address)
    },
    send: (node, commands) => sendInOrder(pipelineWithoutPrefix(node), commands),
    probe: key => client.eval(NO_OP, '1', key)
  }
}

function formatAddress({ host, port }: NodeAddress): string {
  return `${host}:${port}`
}
