import { hmacSha256 } from '#hash'
import { digestsEqual } from './compare.js'

/** SHA-256 of `''` and of `{}`: what "no body" hashes as in the three-field message, and in every other. */
export const EMPTY_HASH = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855'
export const EMPTY_OBJECT_HASH = '44136fa355b3678a1146ad16f7e8649e94fb4fc21fe77e8310c060f61caaff8a'

/** What a proof covers. An unused hash is `''`. */
export interface Covered {
  timestamp: string
  binding: string
  /** `undefined` when there is no body. */
  bodyHash: string | undefined
  scopeHash: string
  chainHash: string
  /** The sixth field, an extension. Without it, the message is ASH's own. */
  headersHash?: string
}

/** `full` has all five fields; `short` leaves the empty ones out. */
export type Spelling = 'full' | 'short'

export function proofMessage(
  { timestamp, binding, bodyHash, scopeHash, chainHash, headersHash }: Covered,
  spelling: Spelling
): string {
  if (headersHash)
    return [
      timestamp,
      binding,
      bodyHash ?? (scopeHash ? EMPTY_OBJECT_HASH : EMPTY_HASH),
      scopeHash,
      chainHash,
      headersHash
    ].join('|')
  const rest =
    spelling === 'full'
      ? `|${scopeHash}|${chainHash}`
      : (scopeHash && `|${scopeHash}`) + (chainHash && `|${chainHash}`)
  return `${timestamp}|${binding}|${bodyHash ?? (rest === '' ? EMPTY_HASH : EMPTY_OBJECT_HASH)}${rest}`
}

/** The reference writes three fields, four with a scope, and all five in a chain. */
export function usualSpelling({ chainHash }: Covered): Spelling {
  return chainHash === '' ? 'short' : 'full'
}

export function computeProof(
  secret: string,
  covered: Covered,
  spelling: Spelling = usualSpelling(covered)
): string {
  return hmacSha256(secret, proofMessage(covered, spelling))
}

/** Whether a proof, in lower case, is either spelling. Which one matched is no secret, so the usual one goes first. */
export function proofMatches(secret: string, covered: Covered, proof: string): boolean {
  const usual = usualSpelling(covered)
  return (
    digestsEqual(computeProof(secret, covered, usual), proof) ||
    digestsEqual(computeProof(secret, covered, usual === 'full' ? 'short' : 'full'), proof)
  )
}
