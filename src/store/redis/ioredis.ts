// The driver for ioredis, and for iovalkey, which is a fork of it.
import type { Writable } from 'node:stream'
import { setImmediate } from 'node:timers'
import { StoreError } from '../errors.js'
import { sendToOwner, type Cluster } from './cluster.js'
import {
  commandOf,
  withWait,
  type Command,
  type Driver,
  type Key,
  type RedisClient
} from './driver.js'
import { NOTHING } from './scripts.js'

interface Address {
  host: string
  port: number
}

interface IoPipeline {
  options: object
  call(...args: [...Command, (error: Error | null, reply: unknown) => void]): unknown
  exec(): Promise<unknown>
}

interface IoClient {
  options: Address
  /** A Cluster has none, nor a client that has yet to connect. */
  stream?: Writable
  get(key: string): Promise<unknown>
  set(...args: Key[]): Promise<unknown>
  eval(...args: Key[]): Promise<unknown>
  info(section: string): Promise<unknown>
  pipeline(): IoPipeline
}

interface IoCluster extends Omit<IoClient, 'options'> {
  options: {
    keyPrefix?: Key
    natMap?: Record<string, Address | undefined> | ((address: string) => Address | null)
  }
  slots: Array<string[] | undefined>
  nodes(role: 'all' | 'master'): IoClient[]
}

export function ioredisDriver(given: RedisClient): Driver {
  const client = given as IoClient | IoCluster
  const plain: Pick<Driver, 'get' | 'write'> = {
    get(key) {
      gather(client.stream)
      return client.get(key)
    },
    write(write) {
      gather(client.stream)
      const [name, ...args] = commandOf(write, write.key)
      return client[name as 'set' | 'eval'](...args)
    }
  }
  if (!('nodes' in client)) {
    return {
      ...plain,
      writeAndWait: (write, replicas, timeoutMs) =>
        sendInOrder(client.pipeline(), withWait(commandOf(write, write.key), replicas, timeoutMs)),
      memoryInfo: async () => [await client.info('memory')]
    }
  }
  const cluster = clusterOf(client)
  return {
    ...plain,
    writeAndWait: (write, replicas, timeoutMs) =>
      sendToOwner(cluster, write.key, key => withWait(commandOf(write, key), replicas, timeoutMs)),
    memoryInfo: () => Promise.all(client.nodes('master').map(node => node.info('memory')))
  }
}

/** ioredis makes a system call for each command, which costs more than the rest of a check. Those of one turn of the event loop can share one. */
function gather(socket: Writable | undefined): void {
  if (socket?.writableCorked !== 0) return
  socket.cork()
  setImmediate(() => socket.uncork())
}

/**
 * After a lost connection ioredis resends a pipeline whole, or aborts what is left of it. But `reconnectOnError`
 * can resend a failed write alone, and its reply then comes after that of WAIT.
 */
function sendInOrder(pipeline: IoPipeline, commands: Command[]): Promise<unknown[]> {
  return new Promise((resolve, reject) => {
    const replies: unknown[] = []
    for (const [index, command] of commands.entries()) {
      pipeline.call(...command, (error, reply) => {
        if (error !== null) reject(error)
        else if (index !== replies.length)
          reject(
            new StoreError(
              'The Redis client resent a write without its WAIT, so no replica confirmed it.'
            )
          )
        else if (replies.push(reply) === commands.length) resolve(replies)
      })
    }
    pipeline.exec().catch(reject)
  })
}

function clusterOf(client: IoCluster): Cluster<IoClient> {
  const { keyPrefix, natMap } = client.options
  const connectedTo = (address: string): IoClient | undefined =>
    client.nodes('all').find(node => spell(node.options) === address)
  const nodeAt = (address: string): IoClient | undefined => {
    const mapped = typeof natMap === 'function' ? natMap(address) : natMap?.[address]
    return connectedTo(mapped ? spell(mapped) : address)
  }

  return {
    keyPrefix,
    nodeAt,
    ownerOf(slot) {
      const address = client.slots[slot]?.[0]
      // From a redirection until its next refresh, the client's map has the address as Redis spelt it.
      return address === undefined ? undefined : (connectedTo(address) ?? nodeAt(address))
    },
    send(node, commands) {
      // A node inherits a prefix that was given in `redisOptions`, and would add it a second time.
      const pipeline = Object.assign(node.pipeline(), {
        options: { ...node.options, keyPrefix: '' }
      })
      return sendInOrder(pipeline, commands)
    },
    probe: key => client.eval(NOTHING, '1', key)
  }
}

function spell({ host, port }: Address): string {
  return `${host}:${port}`
}
