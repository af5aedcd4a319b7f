import { sha256 } from '#hash'
import { KEY_HEADER } from '../core/extensions/headers.js'
import { hashProof } from '../core/proof/digest.js'
import { randomHex } from '../core/random.js'
import type { Hints } from '../core/wire.js'
import type { Call } from './call.js'

/** Where a flow stands. */
export interface Place {
  link: string
  /** The idempotent step that led here. */
  last?: { request: string, key: string }
}

/** The link that the server recorded with an answer, if it did. `header` reads the answer's headers. */
export function linkAfter (status: number, header: (name: string) => unknown, { chain }: Hints, proof: string): string | undefined {
  const told = header('x-ash-link') as string | null | undefined
  if (told) return told === 'unchanged' ? undefined : told
  // A hijacked reply has no header of ours, and a redirect in a browser shows none.
  return header('x-ash-step') || (status < 400 && chain) ? hashProof(proof) : undefined
}

/** A call's idempotency key. That of a step comes from its link and its request, so that a second click or a reloaded page has the same. */
export function keyFor ({ method, path, payload }: Call, headers: Record<string, string>, hints: Hints, from: Partial<Place>): NonNullable<Place['last']> {
  const given = headers[KEY_HEADER] as string | undefined
  if (hints.chain !== 'continue') return { request: '', key: given ?? randomHex(16) }
  const request = JSON.stringify([method, path, sha256(payload.body ?? ''), hints.headers?.map(name => headers[name])])
  // A second click may come after the first has been answered.
  const again = hints.once && from.last?.request === request ? from.last.key : undefined
  return { request, key: given ?? again ?? sha256(from.link + request) }
}
