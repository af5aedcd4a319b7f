import { createHash, pbkdf2Sync } from 'node:crypto'

/** The supported drafts, best first. */
export const VERSIONS = ['BILLPG_DRAFT_4.2', 'BILLPG_DRAFT_4.1', 'BILLPG_DRAFT_4.0'] as const

/** A draft of HashBack, as the `Version` of a claim names it. */
export type HashbackVersion = (typeof VERSIONS)[number]

interface Draft {
  salt: Buffer
  /** Whether a claim has `Rounds`, and is hashed with PBKDF2 rather than SHA-256. */
  hasRounds: boolean
  /** Whether the hash must be published as `text/plain`. */
  wantsPlainText: boolean
}

const FIRST_SALT = Buffer.from('cdpiCQall50uHOUQQltbSJb2RVPY6xXvouWLowZJr8k=', 'base64')

export const DRAFTS: Record<HashbackVersion, Draft> = {
  'BILLPG_DRAFT_4.2': {
    salt: Buffer.from('MGrvPY28enVH8lmkmlksLxQqIvX65oseOPAoqCO4XPw=', 'base64'),
    hasRounds: false,
    wantsPlainText: false
  },
  'BILLPG_DRAFT_4.1': { salt: FIRST_SALT, hasRounds: false, wantsPlainText: true },
  'BILLPG_DRAFT_4.0': { salt: FIRST_SALT, hasRounds: true, wantsPlainText: true }
}

export function isVersion(name: unknown): name is HashbackVersion {
  return VERSIONS.includes(name as HashbackVersion)
}

/** Lists versions for an error message, to follow "must be". */
export function oneOf(versions: readonly HashbackVersion[]): string {
  return versions.map(version => `"${version}"`).join(' or ')
}

/**
 * The hash that a caller publishes, of the exact bytes inside the header's base64 block.
 * The second argument is the claim's `Rounds` in draft 4.0, and its `Version` in later drafts.
 * It is 1 by default.
 *
 * @returns The hash in base64.
 * @throws {TypeError} If the second argument is neither a number nor a supported version.
 * @example verificationHash(JSON.stringify(claim), claim.Rounds ?? claim.Version)
 */
export function verificationHash(
  claimBytes: string | Uint8Array,
  roundsOrVersion: number | HashbackVersion = 1
): string {
  if (typeof roundsOrVersion === 'number') {
    return pbkdf2Sync(claimBytes, FIRST_SALT, roundsOrVersion, 32, 'sha256').toString('base64')
  }
  if (!isVersion(roundsOrVersion)) {
    throw new TypeError(
      `verificationHash: the second argument must be a number of rounds, or ${oneOf(VERSIONS)}.`
    )
  }

  const { salt, hasRounds } = DRAFTS[roundsOrVersion]
  if (hasRounds) return verificationHash(claimBytes, 1)
  return createHash('sha256').update(salt).update(claimBytes).digest('base64')
}
