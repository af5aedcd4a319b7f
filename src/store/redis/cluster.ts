// Cluster clients follow a redirection one command at a time, or not at all in a pipeline. That parts a write
// from its WAIT, so the store sends the pair to a node itself, over the connections that the client keeps.
import { StoreError } from '../errors.js'
import type { Command, Key } from './driver.js'

export interface Cluster<Node> {
  readonly keyPrefix: Key | undefined
  /** The primary of a slot, as far as the client knows. */
  ownerOf(slot: number): Node | undefined
  /** The node at an address as a redirection spells it, if the client knows it. */
  nodeAt(address: string): Node | undefined
  /** Sends the commands down one connection, with their keys as they are. Rejects with the first error. */
  send(node: Node, commands: Command[]): Promise<unknown[]>
  /** Has the client route a script that does nothing, from which it learns where the key now lives. */
  probe(key: string, fullKey: Buffer): Promise<unknown>
}

const MAX_TRIES = 6
const REDIRECTION = /^(ASK|MOVED) \d+ (\S+)$/
// Signs of a failover; node-redis closes a former primary's connection as it renews its map.
// To resend is safe: a write that did take place reports `false` the second time.
const NODE_LOST = /^(CLUSTERDOWN |Connection is closed|The client is closed|Disconnects client)/

/** Sends commands about one key to the node that holds it. A redirection moves all of them. */
export async function sendToOwner<Node>(
  cluster: Cluster<Node>,
  key: string,
  commandsFor: (fullKey: Buffer) => Command[]
): Promise<unknown[]> {
  const fullKey = Buffer.concat([Buffer.from(cluster.keyPrefix ?? ''), Buffer.from(key)])
  const commands = commandsFor(fullKey)
  // What went wrong shows in the next try.
  const probe = (): Promise<unknown> => cluster.probe(key, fullKey).catch(() => {})
  let redirection: RegExpExecArray | null = null

  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const node: Node | undefined =
      redirection === null ? cluster.ownerOf(slotOf(fullKey)) : cluster.nodeAt(redirection[2])
    if (node === undefined) {
      await probe()
      continue
    }
    try {
      if (redirection?.[1] !== 'ASK') return await cluster.send(node, commands)
      return (await cluster.send(node, [['asking'], ...commands])).slice(1)
    } catch (error) {
      const { message } = error as Error
      redirection = REDIRECTION.exec(message)
      if (redirection?.[1] === 'MOVED') void probe()
      else if (NODE_LOST.test(message)) await probe()
      else if (redirection === null) throw error
    }
  }
  throw new StoreError('The Redis client could not reach the Cluster node that holds a key.')
}

/** CRC-16/XMODEM of the key, or of its hash tag, as the Cluster specification has it. */
function slotOf(key: Buffer): number {
  const open = key.indexOf('{')
  const close = key.indexOf('}', open + 1)
  let crc = 0
  for (const byte of open !== -1 && close > open + 1 ? key.subarray(open + 1, close) : key) {
    crc ^= byte << 8
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (((crc >> 15) & 1) * 0x1021)
  }
  return crc & 0x3fff
}
