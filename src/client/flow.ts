// Where a flow stands, and how the answer to a step moves it.
import { hashProof } from '../core/proof/digest.js'
import { randomHex } from '../core/random.js'
import type { Hints } from '../core/wire.js'
import type { SigningContext } from './contexts/signing-context.js'

/** A call's idempotency key. */
export interface CallKey {
  value: string
  /** A hash of the request of a step that continues a flow. It is `''` for any other call. */
  request: string
  /** Whether the caller gave the key, or it is random, or it derives from the flow and request. */
  origin: 'caller' | 'random' | 'step'
  /** For a random key that opens a flow: the secret that it is a hash of. */
  seed?: string
}

export interface FlowPosition {
  /** The link that the next step follows, or `''` if there is none. */
  link: string
  /** Whether another page saved the position. That page may have sent the next step already. */
  isRestored: boolean
  /** A random value that keeps the keys of a flow with no link apart from those of other flows. */
  salt: string
  /** Whether the flow has gone on with no link, as a server that does not enforce it allows. */
  isUnlinked: boolean
  /** The key of the step that led here, if that step was idempotent. */
  lastKey?: CallKey
  /** How often each request has succeeded on this link, where the server does not enforce flows. */
  successes?: Record<string, number>
}

/** A try that is about to be sent. `key` is unset if it has none. */
export interface OutgoingTry {
  signing: SigningContext
  headers: Record<string, string>
  key: CallKey | undefined
}

/** What a try's response means for its flow. */
export interface TryNews {
  response: Response
  chain: Hints['chain']
  key: CallKey | undefined
  /** The link that the server has recorded, if it has recorded one. */
  link: string | undefined
  /** Whether a step has succeeded in spite of a broken flow, which the server only reports. */
  isUnlinkedSuccess: boolean
}

/** The flow that a call belongs to. Other calls may move the flow while this one is under way. */
export interface CallFlow {
  /** Where the flow stood when the call was made. */
  readonly atCall: Readonly<FlowPosition>
  beforeTry?: (outgoing: OutgoingTry) => Promise<void>
  afterTry: (news: TryNews) => Promise<void> | void
  /** For a call that ends with a response. `isInDoubt` says that one of its tries may have run. */
  afterCall?: (isInDoubt: boolean) => Promise<void>
}

/**
 * The start of a saved position that holds a salt and no link. With it, the text has the shape of a
 * link, which older clients demand.
 */
const SALT_MARK = '0'.repeat(32)

/** `saved` is what `savePosition` gave, or `''` for a new flow. */
export function restorePosition(saved: string): FlowPosition {
  if (saved.startsWith(SALT_MARK)) {
    return { link: '', salt: saved.slice(SALT_MARK.length), isUnlinked: true, isRestored: true }
  }
  return { link: saved, salt: randomHex(16), isUnlinked: false, isRestored: saved !== '' }
}

export function savePosition({ link, salt, isUnlinked }: FlowPosition): string {
  return link === '' && isUnlinked ? SALT_MARK + salt : link
}

/** The link that the server recorded with an answer, if it recorded one. */
export function linkAfter(
  status: number,
  readHeader: (name: string) => unknown,
  { chain }: Hints,
  proof: string
): string | undefined {
  const told = readHeader('x-ash-link') as string | null | undefined
  if (told === 'unchanged') return undefined
  if (told) return told

  // A hijacked reply has no header of ours, and a redirect in a browser shows none.
  const looksLikeSuccess = status < 400 && chain && !readHeader('x-ash-outcome')
  return readHeader('x-ash-step') || looksLikeSuccess ? hashProof(proof) : undefined
}

/** For a call in a flow whose position is only in memory. */
export function joinFlow(position: FlowPosition): CallFlow {
  const atCall = { ...position }
  return {
    atCall,
    afterTry({ chain, key, link, isUnlinkedSuccess }) {
      // A second click's late answer must not rewind the flow.
      const mayAdvance = position.link === atCall.link || chain !== 'continue'
      if (link && mayAdvance) advanceFlow(position, link, key)
      else if (isUnlinkedSuccess) noteUnlinkedSuccess(position, atCall, key)
    }
  }
}

/** Moves the flow to the link that the server has recorded. */
export function advanceFlow(position: FlowPosition, link: string, key: CallKey | undefined): void {
  position.link = link
  position.lastKey = key
  position.isRestored = false
  position.successes = undefined
}

/** Notes a step that succeeded without moving the flow, so that taking it again is a new call. */
export function noteUnlinkedSuccess(
  position: FlowPosition,
  atCall: Readonly<FlowPosition>,
  key: CallKey | undefined
): void {
  const hasMoved = position.link !== atCall.link || position.salt !== atCall.salt
  const isSecondClick = key !== undefined && key.value === position.lastKey?.value
  if (hasMoved || isSecondClick) return

  position.lastKey = key
  if (position.link === '') {
    position.salt = randomHex(16)
    position.isUnlinked = true
    position.isRestored = false
  } else if (key !== undefined) {
    // The record is replaced and not changed, because calls under way share it in their `atCall`.
    const count = position.successes?.[key.request] ?? 0
    position.successes = { ...position.successes, [key.request]: count + 1 }
  }
}
