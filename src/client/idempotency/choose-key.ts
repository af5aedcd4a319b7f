import { sha256 } from '#hash'
import { KEY_HEADER } from '../../core/extensions/headers.js'
import { keyOfSeed } from '../../core/extensions/resume.js'
import { randomHex } from '../../core/random.js'
import type { Hints } from '../../core/wire.js'
import type { FetchCall } from '../call.js'
import type { CallKey, FlowPosition } from '../flow.js'

/**
 * Chooses a call's idempotency key. The key of a step derives from its link and its request, so
 * that a second click or a reloaded page has the same one. `position` is unset outside a flow.
 */
export function chooseKey(
  call: FetchCall,
  headers: Record<string, string>,
  hints: Hints,
  position: FlowPosition | undefined
): CallKey {
  const isStep = hints.chain === 'continue' && position !== undefined
  const identity = isStep ? identifyRequest(call, headers, hints) : ''
  // A named flow stores this, and a signed header may be a credential.
  const request = identity && sha256(identity)

  const callerKey = headers[KEY_HEADER] as string | undefined
  if (callerKey !== undefined) return { value: callerKey, request, origin: 'caller' }
  if (hints.chain === 'start') {
    const seed = randomHex(32)
    return { value: keyOfSeed(seed), request, origin: 'random', seed }
  }
  if (!isStep) return { value: randomHex(16), request, origin: 'random' }

  // A second click may come after the first has been answered, and has moved the flow.
  if (hints.once && position.lastKey?.request === request) return position.lastKey

  const step = identity + (position.successes?.[request] ?? '')
  if (position.link) return { value: sha256(position.link + step), request, origin: 'step' }

  // With no link, a server takes a key as long as a whole hash for one that every shopper shares.
  return { value: sha256(position.salt + step).slice(0, 32), request, origin: 'step' }
}

function identifyRequest(
  { method, path, payload }: FetchCall,
  headers: Record<string, string>,
  hints: Hints
): string {
  const signedValues = hints.headers?.map(name => headers[name])
  return JSON.stringify([method, path, sha256(payload.body ?? ''), signedValues])
}
