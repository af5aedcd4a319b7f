import { hash, randomBytes } from 'node:crypto'
import type { AshError } from '../core/errors.js'
import { valuesAlong } from '../core/scope/extract.js'
import { canonicalizeValue } from '../core/json/index.js'
import { checkOptions, integer } from '../lib/options.js'
import { parseDateTime } from './date-time.js'
import { malformed } from './errors.js'
import type { Envelope, EnvelopeFields } from './schema.js'

const ALGORITHMS_BY_VERSION = new Map([['v0', 'sha256']])
const DEFAULT_TTL_SECONDS = 300

function valueAt(envelope: unknown, path: string[]): unknown {
  // The list starts with the envelope itself, and ends at the last value that exists.
  return valuesAlong(envelope, path)[path.length]
}

/** Reads a field of an unchecked envelope that must be a string that is not empty. */
export function requireText(envelope: unknown, ...path: string[]): string {
  const value = valueAt(envelope, path)
  if (typeof value !== 'string' || value === '') {
    throw malformed(`${path.join('.')} must be a string that is not empty.`)
  }
  return value
}

/**
 * Returns the canonical JSON of the nine fields that section 2.1 of the specification lists, and
 * the hash of that JSON.
 */
export function digestEnvelope(envelope: unknown): { canonical: string; requestHash: string } {
  const fields = {
    version: requireText(envelope, 'version'),
    requestId: requireText(envelope, 'requestId'),
    rp: {
      id: requireText(envelope, 'rp', 'id'),
      audience: requireText(envelope, 'rp', 'audience')
    },
    purpose: requireText(envelope, 'purpose'),
    claims: valueAt(envelope, ['claims']),
    policyRef: requireText(envelope, 'policyRef'),
    binding: {
      nonce: requireText(envelope, 'binding', 'nonce'),
      expiresAt: requireText(envelope, 'binding', 'expiresAt')
    }
  }
  if (!Array.isArray(fields.claims)) throw malformed('claims must be an array.')

  const algorithm = ALGORITHMS_BY_VERSION.get(fields.version)
  if (algorithm === undefined) {
    const knownVersions = [...ALGORITHMS_BY_VERSION.keys()].join(' or ')
    throw malformed(`version is unknown; it must be ${knownVersions}.`)
  }

  try {
    const canonical = canonicalizeValue(fields)
    return { canonical, requestHash: hash(algorithm, canonical, 'base64url') }
  } catch (error) {
    throw malformed((error as AshError).message)
  }
}

/** Reads `binding.expiresAt` as Unix milliseconds. */
export function expiryOf(envelope: EnvelopeFields): number {
  const expiresAt = parseDateTime(envelope.binding.expiresAt)
  if (expiresAt === undefined) {
    throw malformed(
      'binding.expiresAt must be an RFC 3339 date and time with an offset, ' +
        'such as 2026-02-11T10:00:00Z.'
    )
  }
  return expiresAt
}

/**
 * Computes the value of an envelope's `binding.requestHash`. The hash has no key, so whoever can
 * change an envelope can hash it again.
 *
 * @throws {EnvelopeError} `DENY_SCHEMA_MISSING_FIELD` if a hashed field is missing or ill-typed,
 * `version` is unknown, or the fields have no canonical JSON.
 * @example
 * const isUnchanged = requestHash(envelope) === envelope.binding.requestHash
 */
export function requestHash(envelope: EnvelopeFields): string {
  return digestEnvelope(envelope).requestHash
}

/**
 * Makes an envelope that is ready to send: a copy of `fields`, with a `binding` that holds a new
 * nonce, an expiry and the hash.
 *
 * @throws {TypeError} If an option is unknown or ill-typed.
 * @throws {EnvelopeError} `DENY_SCHEMA_MISSING_FIELD` if `requestHash` cannot hash the fields.
 * @example
 * const sealed = sealEnvelope({
 *   version: 'v0',
 *   requestId: randomUUID(),
 *   rp: { id: 'shop.example', audience: 'verifier.example' },
 *   purpose: 'age_gate',
 *   claims: [{ type: 'predicate', name: 'age_gte', value: 18 }],
 *   policyRef: 'policy-1'
 * })
 */
export function sealEnvelope<Fields extends Omit<Envelope, 'binding'>>(
  fields: Fields,
  options: {
    /**
     * How many seconds from now the envelope expires.
     *
     * @default 300
     */
    ttlSeconds?: number
  } = {}
): Fields & Envelope {
  checkOptions('sealEnvelope', options, { ttlSeconds: integer(1) })

  const ttlSeconds = options.ttlSeconds ?? DEFAULT_TTL_SECONDS
  const binding = {
    nonce: randomBytes(16).toString('base64url'),
    expiresAt: new Date(Date.now() + ttlSeconds * 1000).toISOString()
  }

  // The envelope goes through JSON first, so that it is hashed as the verifier will get it: with a
  // Date in a claim as text, and an undefined left out.
  const sealed = JSON.parse(JSON.stringify({ ...fields, binding })) as Fields & Envelope
  sealed.binding.requestHash = requestHash(sealed)
  return sealed
}
