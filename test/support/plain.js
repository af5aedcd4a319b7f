// The protocol written as plainly as possible, on node:crypto alone. Tests take expected values
// from here.
import { createHash, createHmac } from 'node:crypto'

export const sha256 = data => createHash('sha256').update(data).digest('hex')
export const hmac = (key, message) => createHmac('sha256', key).update(message).digest('hex')

export function canonical(value) {
  if (Array.isArray(value)) return `[${value.map(canonical).join(',')}]`
  if (typeof value === 'string') return JSON.stringify(value.normalize('NFC'))
  if (typeof value !== 'object' || value === null) return JSON.stringify(value)
  const entries = Object.entries(value)
    .map(([key, item]) => [key.normalize('NFC'), item])
    .sort(([a], [b]) => (a < b ? -1 : 1))
  return `{${entries.map(([key, item]) => `${JSON.stringify(key)}:${canonical(item)}`).join(',')}}`
}

/** Headers for a context. `covered` is the canonical text or the bytes that the proof covers. */
export function sign(
  context,
  covered = '',
  { scope = context.scope, previous, full = Boolean(previous), ts = context.issued_at } = {}
) {
  const scopeHash = scope ? sha256([...scope].sort().join('\x1f')) : ''
  const chainHash = previous ? sha256(previous) : ''
  const tail = full ? [scopeHash, chainHash] : [scopeHash, chainHash].filter(Boolean)
  const secret = hmac(context.nonce, `${context.context_id}|${context.binding}`)
  return {
    'x-ash-context-id': context.context_id,
    'x-ash-ts': String(ts),
    'x-ash-proof': hmac(secret, [ts, context.binding, sha256(covered), ...tail].join('|')),
    ...(chainHash && { 'x-ash-chain-hash': chainHash })
  }
}
