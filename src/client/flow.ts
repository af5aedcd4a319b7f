import { sha256 } from '#hash'
import { KEY_HEADER } from '../core/extensions/headers.js'
import { hashProof } from '../core/proof/digest.js'
import { randomHex } from '../core/random.js'
import type { Hints } from '../core/wire.js'
import type { Call } from './call.js'

/** A call's idempotency key. */
export interface Keyed {
  key: string
  /** What a step that continues a flow asks for; `''` for any other call. */
  request: string
  /** The caller's own, made up for this call, or worked out from the flow and the request. */
  origin: 'caller' | 'random' | 'step'
}

/** Where a flow stands. */
export interface Place {
  link: string
  /** Whether the link was saved by another page, which may have sent the next step already. */
  isRestored: boolean
  /** Random. Where a flow has no link, it keeps the keys of that flow apart from all others. */
  salt: string
  /** Whether the flow has gone on with no link, as a server that does not enforce it allows. */
  isUnlinked: boolean
  /** The idempotent step that led here. */
  last?: Keyed
  /** How often each request has succeeded on this link, where the server does not enforce flows. */
  successes?: Record<string, number>
}

/** Starts a saved place that holds a salt. It keeps the shape of a link, which older clients demand. */
const SALT_MARK = '0'.repeat(32)

/** `saved` is what `savePlace` gave, or `''` for a new flow. */
export function openPlace(saved: string): Place {
  const isUnlinked = saved.startsWith(SALT_MARK)
  return {
    link: isUnlinked ? '' : saved,
    salt: isUnlinked ? saved.slice(SALT_MARK.length) : randomHex(16),
    isUnlinked,
    isRestored: saved !== ''
  }
}

export function savePlace({ link, salt, isUnlinked }: Place): string {
  return link === '' && isUnlinked ? SALT_MARK + salt : link
}

/** The link that the server recorded with an answer, if it did. `header` reads the answer's headers. */
export function linkAfter(
  status: number,
  header: (name: string) => unknown,
  { chain }: Hints,
  proof: string
): string | undefined {
  const told = header('x-ash-link') as string | null | undefined
  if (told) return told === 'unchanged' ? undefined : told
  // A hijacked reply has no header of ours, and a redirect in a browser shows none.
  const looksTaken = status < 400 && chain && !header('x-ash-outcome')
  return header('x-ash-step') || looksTaken ? hashProof(proof) : undefined
}

/** Notes a step that has succeeded without moving the flow, so that taking it again is a new call. */
export function noteUnlinkedSuccess(place: Place, from: Partial<Place>, keyed?: Keyed): void {
  const isSecondClick = keyed !== undefined && keyed.key === place.last?.key
  if (place.link !== from.link || place.salt !== from.salt || isSecondClick) return
  place.last = keyed
  if (place.link === '') {
    Object.assign(place, { salt: randomHex(16), isUnlinked: true, isRestored: false })
  } else if (keyed !== undefined) {
    const count = place.successes?.[keyed.request] ?? 0
    place.successes = { ...place.successes, [keyed.request]: count + 1 }
  }
}

/** A call's idempotency key. That of a step comes from its link and its request, so that a second click or a reloaded page has the same. */
export function keyFor(
  { method, path, payload }: Call,
  headers: Record<string, string>,
  hints: Hints,
  from: Partial<Place>
): Keyed {
  const given = headers[KEY_HEADER] as string | undefined
  const isStep = hints.chain === 'continue' && from.link !== undefined
  const request = isStep
    ? JSON.stringify([
        method,
        path,
        sha256(payload.body ?? ''),
        hints.headers?.map(name => headers[name])
      ])
    : ''
  if (given !== undefined) return { key: given, request, origin: 'caller' }
  if (!isStep) return { key: randomHex(16), request, origin: 'random' }

  // A second click may come after the first has been answered.
  if (hints.once && from.last?.request === request) return from.last
  const step = request + (from.successes?.[request] ?? '')
  // With no link, a server takes a key of a whole hash's length for one that every shopper shares.
  const key = from.link ? sha256(from.link + step) : sha256(from.salt + step).slice(0, 32)
  return { key, request, origin: 'step' }
}
