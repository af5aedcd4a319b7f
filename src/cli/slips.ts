import { createHmac } from 'node:crypto'
import { sha256 } from '#hash'
import { canonicalBody } from '../client/payload.js'
import { MAX_TIMESTAMP } from '../core/constants.js'
import { EMPTY_HASH, EMPTY_OBJECT_HASH, proofMessage, type Covered } from '../core/proof/message.js'
import { sortScope } from '../core/scope/paths.js'
import type { Request } from './request.js'

interface Attempt extends Covered {
  secret: string | Buffer
}

/** A mistake, and each way in which it would change the signing. */
type Slip = [explanation: string, changes: Array<Partial<Attempt>>]

const MILLISECONDS = 'The timestamp was signed in milliseconds; use Unix seconds.'

function hmac(key: string | Buffer, message: string): string {
  return createHmac('sha256', key).update(message).digest('hex')
}

function slipsOf({
  nonce,
  contextId,
  binding,
  secret,
  body,
  scope,
  previousProof,
  covered
}: Request): Slip[] {
  const { given, kind } = body
  const secretFrom = (key: string | Buffer): Partial<Attempt> => ({
    secret: hmac(key, `${contextId}|${binding}`)
  })
  const joined = (
    separator: string,
    ...orders: Array<readonly string[]>
  ): Array<Partial<Attempt>> =>
    scope.length === 0 ? [] : orders.map(fields => ({ scopeHash: sha256(fields.join(separator)) }))
  const spellings =
    typeof given !== 'string'
      ? []
      : [given, `${given}\n`, ...(kind === 'json' ? [JSON.stringify(JSON.parse(given))] : [])]

  return [
    [
      'The body was not canonicalized before it was hashed.',
      spellings.map(text => ({ bodyHash: sha256(text) }))
    ],
    [
      'The nonce was decoded from hex; the key is its lower-case text.',
      nonce === undefined ? [] : [secretFrom(Buffer.from(nonce, 'hex'))]
    ],
    [
      'The nonce was not put in lower case.',
      nonce === undefined ? [] : [secretFrom(nonce), secretFrom(nonce.toUpperCase())]
    ],
    [
      'The nonce itself was the key; derive the client secret first.',
      nonce === undefined ? [] : [{ secret: nonce }]
    ],
    [
      'The client secret was decoded from hex; the key is its text.',
      [{ secret: Buffer.from(secret, 'hex') }]
    ],
    [
      MILLISECONDS,
      Array.from({ length: 1000 }, (_, ms) => ({
        timestamp: covered.timestamp + String(ms).padStart(3, '0')
      }))
    ],
    [
      'The scope was joined with commas; join it with U+001F.',
      joined(',', sortScope(scope), scope)
    ],
    ['The scope was not sorted before it was hashed.', joined('\x1f', scope)],
    [
      'The whole body was hashed; hash the scoped fields alone.',
      given === undefined || scope.length === 0
        ? []
        : [{ bodyHash: sha256(canonicalBody(given, kind, [])) }]
    ],
    ['The scope hash was left out of the message.', [{ scopeHash: '' }]],
    [
      'The previous proof was decoded from hex; hash its text.',
      previousProof === undefined ? [] : [{ chainHash: sha256(Buffer.from(previousProof, 'hex')) }]
    ],
    ['The chain hash was left out of the message.', [{ chainHash: '' }]],
    [
      'The hash of the signed headers was left out of the message; it is the sixth field.',
      [{ headersHash: '' }]
    ],
    [
      'No body hashes as "" in the three-field message, and as {} in every other.',
      given === undefined ? [{ bodyHash: EMPTY_HASH }, { bodyHash: EMPTY_OBJECT_HASH }] : []
    ],
    [
      'The binding lacks its last "|", which stays even with no query.',
      [{ binding: binding.replace(/\|$/, '') }]
    ]
  ]
}

/** The one or two mistakes that would give this very proof; none if no known ones do. */
export function findSlips(request: Request, proof: string): string[] {
  const right: Attempt = { ...request.covered, secret: request.secret }
  const gives = (attempt: Attempt): boolean =>
    (['short', 'full'] as const).some(
      spelling => hmac(attempt.secret, proofMessage(attempt, spelling)) === proof
    )
  const evident = Number(right.timestamp) > MAX_TIMESTAMP ? [MILLISECONDS] : []
  if (gives(right)) return evident

  const slips = slipsOf(request)
  const single = slips.find(([, changes]) => changes.some(change => gives({ ...right, ...change })))
  if (single !== undefined) return [...evident, single[0]]
  for (const [i, [first, changes]] of slips.entries()) {
    const second = slips
      .slice(i + 1)
      .find(([, others]) =>
        changes.some(change => others.some(other => gives({ ...right, ...change, ...other })))
      )
    if (second !== undefined) return [...evident, first, second[0]]
  }
  return evident
}
