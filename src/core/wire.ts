// What server and client agree on beyond the proof itself.

export const MAX_BATCH = 32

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
  return type === 'application/x-www-form-urlencoded' ? 'form' : 'other'
}
