// How a client asks where its flow stands, and shows that the flow is its own.
import { hmacSha256, sha256 } from '#hash'

/** The most secrets that one question may hold. */
export const MAX_FLOW_SECRETS = 16

/** The field `resume` of a request to the context route. */
export interface ResumeQuestion {
  /** The secrets of the tries that may have opened the flow. The first that has a flow counts. */
  secrets: string[]
  /** The link that the client stands on. */
  link?: string
  /** What the key of the call that opened the flow was made of. It serves if no secret fits. */
  seed?: string
  /** A call that the client may repeat, with the `owner` that its context had. */
  call?: { key: string; owner?: string }
}

export interface FlowStanding {
  /** The flow's id, which tells the client which of its secrets is the right one. */
  id: string
  /** The link of the newest step that has succeeded. */
  link: string
  step: number
  /** That step's route, as `'METHOD /pattern'`. */
  last: string
  /** Whether a further step is running, or has ended in doubt. */
  pending: boolean
}

/**
 * - `held`: the call is running, or its outcome is unknown.
 * - `done`: it has succeeded.
 * - `free`: it has failed, has expired, or has never arrived.
 * - `foreign`: another user has made it.
 */
export type CallStanding = 'held' | 'done' | 'free' | 'foreign'

/** The field `resumed` of the answer. */
export interface ResumeAnswer {
  /** `null` if the asker has no live flow. It is left out if the server cannot tell. */
  flow?: FlowStanding | null
  call?: CallStanding
}

/**
 * The secret of the flow that a context opens. Both sides can work it out, so no step carries it
 * and no lost answer can lose it. No proof can equal it, as a request's message starts with a time.
 */
export function flowSecretOf(clientSecret: string): string {
  return hmacSha256(clientSecret, 'flow')
}

/** A flow's id is a hash of its secret, so the server needs to store nothing to check one. */
export function flowIdOf(flowSecret: string): string {
  return `flow_${sha256(flowSecret).slice(0, 32)}`
}

/** The key of a call that opens a flow. A request shows the key, but not its seed. */
export function keyOfSeed(seed: string): string {
  return sha256(`key|${seed}`).slice(0, 32)
}
