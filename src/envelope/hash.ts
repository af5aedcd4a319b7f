import { hash, randomBytes } from 'node:crypto'
import type { AshError } from '../core/errors.js'
import { follow } from '../core/scope/extract.js'
import { canonicalizeValue } from '../core/json/index.js'
import { checkOptions, integer } from '../lib/options.js'
import { parseDateTime } from './date-time.js'
import { malformed } from './errors.js'
import type { Envelope, EnvelopeFields } from './schema.js'

/** The hash algorithm of each version. */
const ALGORITHMS = new Map([['v0', 'sha256']])

export function textAt(envelope: unknown, ...path: string[]): string {
  const value = follow(envelope, path)[path.length]
  if (typeof value !== 'string' || value === '')
    throw malformed(`${path.join('.')} must be a string that is not empty.`)
  return value
}

/** The canonical JSON of the nine fields of section 2.1, and its hash. */
export function digest(envelope: unknown): { canonical: string; requestHash: string } {
  const fields = {
    version: textAt(envelope, 'version'),
    requestId: textAt(envelope, 'requestId'),
    rp: { id: textAt(envelope, 'rp', 'id'), audience: textAt(envelope, 'rp', 'audience') },
    purpose: textAt(envelope, 'purpose'),
    claims: follow(envelope, ['claims'])[1],
    policyRef: textAt(envelope, 'policyRef'),
    binding: {
      nonce: textAt(envelope, 'binding', 'nonce'),
      expiresAt: textAt(envelope, 'binding', 'expiresAt')
    }
  }
  if (!Array.isArray(fields.claims)) throw malformed('claims must be an array.')
  const algorithm = ALGORITHMS.get(fields.version)
  if (algorithm === undefined)
    throw malformed(`version is unknown; it must be ${[...ALGORITHMS.keys()].join(' or ')}.`)

  try {
    const canonical = canonicalizeValue(fields)
    return { canonical, requestHash: hash(algorithm, canonical, 'base64url') }
  } catch (error) {
    throw malformed((error as AshError).message)
  }
}

export function expiryOf(envelope: EnvelopeFields): number {
  const expiresAt = parseDateTime(envelope.binding.expiresAt)
  if (expiresAt === undefined)
    throw malformed(
      'binding.expiresAt must be an RFC 3339 date and time with an offset, such as 2026-02-11T10:00:00Z.'
    )
  return expiresAt
}

/**
 * The value of `binding.requestHash`. It has no key: whoever can change an envelope can hash it again.
 *
 * @example requestHash(envelope) === envelope.binding.requestHash
 */
export function requestHash(envelope: EnvelopeFields): string {
  return digest(envelope).requestHash
}

/**
 * Gives an envelope a new nonce, an expiry (by default in 300 seconds) and its hash.
 *
 * @example sealEnvelope({ version: 'v0', requestId, rp: { id, audience }, purpose, claims, policyRef })
 */
export function sealEnvelope<Fields extends Omit<Envelope, 'binding'>>(
  fields: Fields,
  options: { ttlSeconds?: number } = {}
): Fields & Envelope {
  checkOptions('sealEnvelope', options, { ttlSeconds: integer(1) })
  const binding = {
    nonce: randomBytes(16).toString('base64url'),
    expiresAt: new Date(Date.now() + (options.ttlSeconds ?? 300) * 1000).toISOString()
  }
  // Hashed as the verifier will get it: a Date in a claim as text, and an undefined left out.
  const sealed = JSON.parse(JSON.stringify({ ...fields, binding })) as Fields & Envelope
  sealed.binding.requestHash = requestHash(sealed)
  return sealed
}
