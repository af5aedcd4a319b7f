// Cluster clients follow a redirection one command at a time, or not at all in a pipeline. That
// would part a write from its WAIT, so the store sends the pair to a node itself, over the
// connections that the client keeps.
import { StoreError } from '../errors.js'
import type { RedisCommand, RedisKey } from './driver.js'
import { isNodeLost } from './internals/lost-node-errors.js'

/** What the store needs of a Cluster client to route commands itself. */
export interface Cluster<Node> {
  readonly keyPrefix: RedisKey | undefined
  /** The primary of a slot, as far as the client knows. */
  ownerOf(slot: number): Node | undefined
  /** The node at an address as a redirection spells it, if the client knows it. */
  nodeAt(address: string): Node | undefined
  /** Sends commands down one connection, adding no key prefix. Rejects with the first error. */
  send(node: Node, commands: RedisCommand[]): Promise<unknown[]>
  /** Has the client route a script that does nothing, from which it learns where the key lives. */
  probe(key: string, fullKey: Buffer): Promise<unknown>
}

interface Redirection {
  /** ASK holds for one command, while a slot migrates. MOVED names the slot's new owner. */
  kind: 'ASK' | 'MOVED'
  address: string
}

const MAX_TRIES = 6
const SLOT_COUNT = 16_384
const CRC_POLYNOMIAL = 0x1021

/** Sends commands about one key to the node that holds it. A redirection moves all of them. */
export async function sendToOwner<Node>(
  cluster: Cluster<Node>,
  key: string,
  commandsFor: (fullKey: Buffer) => RedisCommand[]
): Promise<unknown[]> {
  const fullKey = Buffer.concat([Buffer.from(cluster.keyPrefix ?? ''), Buffer.from(key)])
  const commands = commandsFor(fullKey)
  // A probe's error is ignored, since whatever caused it shows again in the next try.
  const probe = (): Promise<unknown> => cluster.probe(key, fullKey).catch(() => {})
  let redirection: Redirection | undefined

  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const node =
      redirection === undefined
        ? cluster.ownerOf(slotOf(fullKey))
        : cluster.nodeAt(redirection.address)
    if (node === undefined) {
      await probe()
      continue
    }

    try {
      if (redirection?.kind !== 'ASK') return await cluster.send(node, commands)
      const replies = await cluster.send(node, [['asking'], ...commands])
      return replies.slice(1)
    } catch (error) {
      const { message } = error as Error
      redirection = readRedirection(message)
      if (redirection?.kind === 'MOVED') {
        // The next try has its address already. The probe renews the client's map for later calls.
        void probe()
      } else if (isNodeLost(message)) {
        // To resend is safe: a write that did take place reports `false` the second time.
        await probe()
      } else if (redirection === undefined) {
        throw error
      }
    }
  }
  throw new StoreError('The Redis client could not reach the Cluster node that holds a key.')
}

function readRedirection(message: string): Redirection | undefined {
  const match = /^(ASK|MOVED) \d+ (\S+)$/.exec(message)
  if (match === null) return undefined
  return { kind: match[1] as Redirection['kind'], address: match[2] }
}

/** A key's slot, as the Cluster specification has it: from CRC-16/XMODEM of the hashed part. */
function slotOf(key: Buffer): number {
  let crc = 0
  for (const byte of hashedPartOf(key)) {
    crc ^= byte << 8
    for (let bit = 0; bit < 8; bit++) {
      const topBit = (crc >> 15) & 1
      crc = (crc << 1) ^ (topBit * CRC_POLYNOMIAL)
    }
  }
  return crc & (SLOT_COUNT - 1)
}

/** A key's hash tag, which is the text in its first braces, or the whole key if it has none. */
function hashedPartOf(key: Buffer): Buffer {
  const open = key.indexOf('{')
  const close = key.indexOf('}', open + 1)
  const hasTag = open !== -1 && close > open + 1
  return hasTag ? key.subarray(open + 1, close) : key
}
