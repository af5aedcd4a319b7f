// Explains a wrong proof, by signing the request again with each mistake that clients often make.
import { createHmac } from 'node:crypto'
import { sha256 } from '#hash'
import { canonicalBody } from '../client/payload.js'
import { MAX_TIMESTAMP } from '../core/constants.js'
import { EMPTY_HASH, EMPTY_OBJECT_HASH, proofMessage, type Covered } from '../core/proof/message.js'
import { sortScope } from '../core/scope/paths.js'
import type { CliBody } from './body.js'
import type { CliRequest } from './request.js'

/** All that goes into a proof. */
interface ProofInput extends Covered {
  secret: string | Buffer
}

/** A mistake in signing. */
interface Slip {
  explanation: string
  /** Each way in which the mistake may change the input. It is empty if it cannot apply. */
  variants: Array<Partial<ProofInput>>
}

const MILLISECONDS = 'The timestamp was signed in milliseconds; use Unix seconds.'

/** The one or two mistakes that would give this very proof; none if no known ones do. */
export function findSlips(request: CliRequest, proof: string): string[] {
  const correct: ProofInput = { ...request.covered, secret: request.secret }
  const evident = Number(correct.timestamp) > MAX_TIMESTAMP ? [MILLISECONDS] : []
  if (givesProof(correct, proof)) return evident

  const explains = (slip: Slip, input: ProofInput): boolean =>
    slip.variants.some(variant => givesProof({ ...input, ...variant }, proof))

  const slips = listSlips(request)
  const single = slips.find(slip => explains(slip, correct))
  if (single !== undefined) return [...evident, single.explanation]

  for (const [index, first] of slips.entries()) {
    const inputs = first.variants.map(variant => ({ ...correct, ...variant }))
    const second = slips.slice(index + 1).find(slip => inputs.some(input => explains(slip, input)))
    if (second !== undefined) return [...evident, first.explanation, second.explanation]
  }
  return evident
}

function givesProof(input: ProofInput, proof: string): boolean {
  const spellings = ['short', 'full'] as const
  return spellings.some(spelling => hmac(input.secret, proofMessage(input, spelling)) === proof)
}

function hmac(key: string | Buffer, message: string): string {
  return createHmac('sha256', key).update(message).digest('hex')
}

/** The known mistakes. Where several would give the same proof, the earliest is named. */
function listSlips(request: CliRequest): Slip[] {
  const { binding, secret, body, previousProof, covered } = request
  const emptyHashes = [{ bodyHash: EMPTY_HASH }, { bodyHash: EMPTY_OBJECT_HASH }]

  return [
    {
      explanation: 'The body was not canonicalized before it was hashed.',
      variants: rawSpellings(body).map(text => ({ bodyHash: sha256(text) }))
    },
    ...nonceSlips(request),
    {
      explanation: 'The client secret was decoded from hex; the key is its text.',
      variants: [{ secret: Buffer.from(secret, 'hex') }]
    },
    {
      explanation: MILLISECONDS,
      variants: Array.from({ length: 1000 }, (_, ms) => ({
        timestamp: covered.timestamp + String(ms).padStart(3, '0')
      }))
    },
    ...scopeSlips(request),
    {
      explanation: 'The scope hash was left out of the message.',
      variants: [{ scopeHash: '' }]
    },
    {
      explanation: 'The previous proof was decoded from hex; hash its text.',
      variants:
        previousProof === undefined
          ? []
          : [{ chainHash: sha256(Buffer.from(previousProof, 'hex')) }]
    },
    {
      explanation: 'The chain hash was left out of the message.',
      variants: [{ chainHash: '' }]
    },
    {
      explanation:
        'The hash of the signed headers was left out of the message; it is the sixth field.',
      variants: [{ headersHash: '' }]
    },
    {
      explanation: 'No body hashes as "" in the three-field message, and as {} in every other.',
      variants: body.given === undefined ? emptyHashes : []
    },
    {
      explanation: 'The binding lacks its last "|", which stays even with no query.',
      variants: [{ binding: binding.replace(/\|$/, '') }]
    }
  ]
}

/** The texts that a client may have hashed in place of the canonical body. */
function rawSpellings({ given, kind }: CliBody): string[] {
  if (typeof given !== 'string') return []

  const spellings = [given, `${given}\n`]
  if (kind === 'json') spellings.push(JSON.stringify(JSON.parse(given)))
  return spellings
}

function nonceSlips({ nonce, contextId, binding }: CliRequest): Slip[] {
  if (nonce === undefined) return []

  const derivedWith = (key: string | Buffer): Partial<ProofInput> => ({
    secret: hmac(key, `${contextId}|${binding}`)
  })
  return [
    {
      explanation: 'The nonce was decoded from hex; the key is its lower-case text.',
      variants: [derivedWith(Buffer.from(nonce, 'hex'))]
    },
    {
      explanation: 'The nonce was not put in lower case.',
      variants: [derivedWith(nonce), derivedWith(nonce.toUpperCase())]
    },
    {
      explanation: 'The nonce itself was the key; derive the client secret first.',
      variants: [{ secret: nonce }]
    }
  ]
}

function scopeSlips({ scope, body: { given, kind } }: CliRequest): Slip[] {
  if (scope.length === 0) return []

  return [
    {
      explanation: 'The scope was joined with commas; join it with U+001F.',
      variants: [sortScope(scope), scope].map(fields => ({ scopeHash: sha256(fields.join(',')) }))
    },
    {
      explanation: 'The scope was not sorted before it was hashed.',
      variants: [{ scopeHash: sha256(scope.join('\x1f')) }]
    },
    {
      explanation: 'The whole body was hashed; hash the scoped fields alone.',
      variants: given === undefined ? [] : [{ bodyHash: sha256(canonicalBody(given, kind, [])) }]
    }
  ]
}
