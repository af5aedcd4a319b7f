import { randomBytes } from 'node:crypto'
import { domainToASCII, domainToUnicode } from 'node:url'
import { isObject } from '../lib/options.js'
import { unixSeconds } from '../core/timestamp.js'
import { HashbackError } from './errors.js'
import { DRAFTS, oneOf, verificationHash, type HashbackVersion } from './versions.js'

const MAX_BLOCK_LENGTH = 4096
const MAX_ROUNDS = 99

/** The JSON object of an `Authorization: HashBack` header, under the specification's names. */
export interface Claim {
  Version: HashbackVersion
  Host: string
  Now: number
  Unus: string
  /** In draft 4.0 alone. */
  Rounds: number | undefined
  Verify: string
}

/** Node's decoder skips whatever it does not understand, so only text that encodes back the same is taken. */
export function strictBase64(text: unknown): Buffer | undefined {
  if (typeof text !== 'string') return undefined
  const bytes = Buffer.from(text, 'base64')
  return bytes.toString('base64') === text ? bytes : undefined
}

/** A host name as DNS has it, or `''` if the text is anything more or less than a name. */
export function asciiHost(name: string): string {
  return /[\s\p{Cc}/\\?#@%]/u.test(name) ? '' : domainToASCII(name)
}

export function isPunycode(name: string): boolean {
  return /(?:^|\.)xn--/i.test(name)
}

/** Reads the header's base64 block, and checks all that needs no clock and no setting but the versions. */
export function readClaim(
  block: string,
  versions: readonly HashbackVersion[]
): { claim: Claim; bytes: Buffer } {
  if (block.length > MAX_BLOCK_LENGTH)
    throw new HashbackError(
      'HASHBACK_HEADER_INVALID',
      'The HashBack block is longer than 4,096 characters.'
    )
  const bytes = strictBase64(block)
  if (bytes === undefined)
    throw new HashbackError(
      'HASHBACK_HEADER_INVALID',
      'The HashBack block must be standard base64, with its padding and no spaces.'
    )

  const { Version, Host, Now, Unus, Rounds, Verify } = parse(bytes)
  const version = versions.find(each => each === Version)
  if (version === undefined)
    throw new HashbackError('HASHBACK_VERSION_UNSUPPORTED', `Version must be ${oneOf(versions)}.`)
  const { hasRounds } = DRAFTS[version]
  if (typeof Host !== 'string' || isPunycode(Host)) {
    throw new HashbackError(
      'HASHBACK_HOST_INVALID',
      "Host must be this server's domain name, in Unicode and not in the xn-- form."
    )
  }
  if (!Number.isSafeInteger(Now))
    throw new HashbackError('HASHBACK_NOW_INVALID', 'Now must be a whole number of Unix seconds.')
  if (strictBase64(Unus)?.length !== 16)
    throw new HashbackError(
      'HASHBACK_UNUS_INVALID',
      'Unus must be 128 bits in base64, ending in "==".'
    )
  if (
    hasRounds &&
    (!Number.isInteger(Rounds) || (Rounds as number) < 1 || (Rounds as number) > MAX_ROUNDS)
  ) {
    throw new HashbackError(
      'HASHBACK_ROUNDS_INVALID',
      'Rounds must be a whole number from 1 to 99.'
    )
  }
  if (typeof Verify !== 'string')
    throw new HashbackError('HASHBACK_VERIFY_INVALID', 'Verify must be an https URL.')
  return {
    claim: { Version, Host, Now, Unus, Rounds: hasRounds ? Rounds : undefined, Verify } as Claim,
    bytes
  }
}

export function hashOf(claim: Claim, bytes: Buffer): string {
  return verificationHash(bytes, claim.Rounds ?? claim.Version)
}

function parse(bytes: Buffer): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes))
    if (isObject(value)) return value
  } catch {
    // The parser's message quotes the input.
  }
  throw new HashbackError(
    'HASHBACK_HEADER_INVALID',
    'The HashBack block must hold a JSON object in UTF-8.'
  )
}

/** A new claim to a server, as an Authorization value, and the hash to publish at `verify`. */
export function writeClaim(
  server: URL,
  verify: URL,
  version: HashbackVersion
): { authorization: string; hash: string } {
  const claim: Claim = {
    Version: version,
    Host: domainToUnicode(server.hostname),
    Now: unixSeconds(),
    Unus: randomBytes(16).toString('base64'),
    Rounds: DRAFTS[version].hasRounds ? 1 : undefined,
    Verify: unicodeHref(verify)
  }
  const bytes = Buffer.from(JSON.stringify(claim))
  return { authorization: `HashBack ${bytes.toString('base64')}`, hash: hashOf(claim, bytes) }
}

export function unicodeHref(url: URL): string {
  return url.href.replace(url.hostname, domainToUnicode(url.hostname))
}
