import { randomBytes } from 'node:crypto'
import { domainToUnicode } from 'node:url'
import { isObject } from '../lib/options.js'
import { unixSeconds } from '../core/timestamp.js'
import { isPunycode, strictBase64, unicodeHref } from './encoding.js'
import { HashbackError } from './errors.js'
import { DRAFTS, oneOf, verificationHash, type HashbackVersion } from './versions.js'

const MAX_BLOCK_LENGTH = 4096
const MAX_ROUNDS = 99
const UNUS_BYTES = 16

/** The JSON object of an `Authorization: HashBack` header, under the specification's names. */
export interface HashbackClaim {
  Version: HashbackVersion
  Host: string
  Now: number
  /** A random value in base64, which a server takes only once. */
  Unus: string
  /** The number of PBKDF2 rounds, which only draft 4.0 has. */
  Rounds: number | undefined
  /** The URL at which the caller publishes the claim's hash. */
  Verify: string
}

/**
 * Reads the header's base64 block, and makes every check that needs no clock and no setting but the
 * versions.
 */
export function parseClaim(
  block: string,
  versions: readonly HashbackVersion[]
): { claim: HashbackClaim; bytes: Buffer } {
  const bytes = decodeBlock(block)
  const { Version, Host, Now, Unus, Rounds, Verify } = parseObject(bytes)

  const version = versions.find(each => each === Version)
  if (version === undefined) {
    throw new HashbackError('HASHBACK_VERSION_UNSUPPORTED', `Version must be ${oneOf(versions)}.`)
  }
  if (typeof Host !== 'string' || isPunycode(Host)) {
    throw new HashbackError(
      'HASHBACK_HOST_INVALID',
      "Host must be this server's domain name, in Unicode and not in the xn-- form."
    )
  }
  if (!isWholeNumber(Now)) {
    throw new HashbackError('HASHBACK_NOW_INVALID', 'Now must be a whole number of Unix seconds.')
  }
  if (!isUnus(Unus)) {
    throw new HashbackError(
      'HASHBACK_UNUS_INVALID',
      'Unus must be 128 bits in base64, ending in "==".'
    )
  }
  const rounds = DRAFTS[version].hasRounds ? checkRounds(Rounds) : undefined
  if (typeof Verify !== 'string') {
    throw new HashbackError('HASHBACK_VERIFY_INVALID', 'Verify must be an https URL.')
  }

  return { claim: { Version: version, Host, Now, Unus, Rounds: rounds, Verify }, bytes }
}

function decodeBlock(block: string): Buffer {
  if (block.length > MAX_BLOCK_LENGTH) {
    throw new HashbackError(
      'HASHBACK_HEADER_INVALID',
      'The HashBack block is longer than 4,096 characters.'
    )
  }

  const bytes = strictBase64(block)
  if (bytes === undefined) {
    throw new HashbackError(
      'HASHBACK_HEADER_INVALID',
      'The HashBack block must be standard base64, with its padding and no spaces.'
    )
  }
  return bytes
}

function parseObject(bytes: Buffer): Record<string, unknown> {
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes)
    const value: unknown = JSON.parse(text)
    if (isObject(value)) return value
  } catch {
    // The parser's own error quotes the input, so it is not kept as the cause.
  }
  throw new HashbackError(
    'HASHBACK_HEADER_INVALID',
    'The HashBack block must hold a JSON object in UTF-8.'
  )
}

function isWholeNumber(value: unknown): value is number {
  return Number.isSafeInteger(value)
}

function isUnus(value: unknown): value is string {
  return strictBase64(value)?.length === UNUS_BYTES
}

function checkRounds(rounds: unknown): number {
  if (!isWholeNumber(rounds) || rounds < 1 || rounds > MAX_ROUNDS) {
    throw new HashbackError(
      'HASHBACK_ROUNDS_INVALID',
      'Rounds must be a whole number from 1 to 99.'
    )
  }
  return rounds
}

export function hashClaim(claim: HashbackClaim, bytes: Buffer): string {
  return verificationHash(bytes, claim.Rounds ?? claim.Version)
}

/** A new claim to a server, as an Authorization value, and the hash to publish at `verify`. */
export function createClaim(
  server: URL,
  verify: URL,
  version: HashbackVersion
): { authorization: string; hash: string } {
  const claim: HashbackClaim = {
    Version: version,
    Host: domainToUnicode(server.hostname),
    Now: unixSeconds(),
    Unus: randomBytes(UNUS_BYTES).toString('base64'),
    Rounds: DRAFTS[version].hasRounds ? 1 : undefined,
    Verify: unicodeHref(verify)
  }
  const bytes = Buffer.from(JSON.stringify(claim))
  return { authorization: `HashBack ${bytes.toString('base64')}`, hash: hashClaim(claim, bytes) }
}
