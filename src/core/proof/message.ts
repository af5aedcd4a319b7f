import { hmacSha256 } from '#hash'
import { digestsEqual } from './compare.js'

/** SHA-256 of `''`: the body hash of a request with no body, in the three-field message. */
export const EMPTY_HASH = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855'
/**
 * SHA-256 of `{}`: the body hash of a request with no body in a four- or five-field message, and in
 * a six-field message with a scope.
 */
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

/** How a message is written: `full` has all five fields, and `short` omits the empty ones. */
export type Spelling = 'full' | 'short'

/** The text that a proof is the HMAC of. */
export function proofMessage(covered: Covered, spelling: Spelling): string {
  const { timestamp, binding, scopeHash, chainHash, headersHash } = covered

  // A message with signed headers has one spelling, with all six fields.
  if (headersHash) {
    const bodyHash = covered.bodyHash ?? (scopeHash ? EMPTY_OBJECT_HASH : EMPTY_HASH)
    return [timestamp, binding, bodyHash, scopeHash, chainHash, headersHash].join('|')
  }

  let optionalFields = ''
  if (spelling === 'full' || scopeHash !== '') optionalFields += `|${scopeHash}`
  if (spelling === 'full' || chainHash !== '') optionalFields += `|${chainHash}`

  const bodyHash = covered.bodyHash ?? (optionalFields === '' ? EMPTY_HASH : EMPTY_OBJECT_HASH)
  return `${timestamp}|${binding}|${bodyHash}${optionalFields}`
}

/** ASH's reference implementation writes three fields, four with a scope, and five in a chain. */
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

/**
 * Whether a proof, in lower case, is right in either spelling. Which one matched is no secret, so
 * the usual one is tried first.
 */
export function proofMatches(secret: string, covered: Covered, proof: string): boolean {
  const usual = usualSpelling(covered)
  if (digestsEqual(computeProof(secret, covered, usual), proof)) return true

  const other = usual === 'full' ? 'short' : 'full'
  return digestsEqual(computeProof(secret, covered, other), proof)
}
