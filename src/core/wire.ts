// What server and client agree on beyond the proof itself.
import type { AshErrorCode } from './errors.js'

export const MAX_BATCH = 32
export const FORM_TYPE = 'application/x-www-form-urlencoded'

/** The refusals whose body adds the route's hints, so that a client can put its signing right. */
export const HINTED_CODES: readonly AshErrorCode[] = ['ASH_SCOPE_MISMATCH', 'ASH_CHAIN_BROKEN']

/** How a route wants its requests signed. The server enforces its own policy, whatever a client was told. */
export interface Hints {
  scope?: readonly string[]
  chain?: 'start' | 'continue'
  body?: 'bytes'
}

/** A single-use context, as the context route sends it. Its nonce is the signing key. */
export interface AshContext extends Hints {
  context_id: string
  nonce: string
  binding: string
  issued_at: number
  expires_at: number
}

export type BodyFormat = 'json' | 'form' | 'multipart' | 'other'

export function formatOf (contentType: string): BodyFormat {
  if (contentType === 'application/json') return 'json'
  const type = contentType.split(';', 1)[0].trim().toLowerCase()
  if (type.startsWith('multipart/')) return 'multipart'
  if (type === 'application/json' || type.endsWith('+json')) return 'json'
  return type === FORM_TYPE ? 'form' : 'other'
}
