import { randomBytes, randomUUID } from 'node:crypto'
import { sha256 } from '#hash'
import { unixSeconds } from '../../core/timestamp.js'
import { SPENT } from '../../store/contract.js'
import { matchEntry, StoreError } from '../../store/errors.js'
import { HashbackError } from '../errors.js'
import type { VerifiedClaim } from './exchange.js'
import type { HashbackSettings } from './settings.js'

export interface TokenRecord {
  id: string
  notBefore: number
  expiresAt: number
  host: string
  caller: string
}

export interface FoundToken extends TokenRecord {
  revoke: () => Promise<void>
}

// A stored token is `1|id|notBefore|expiresAt|host|caller`, where 1 is the format's version.
const RECORD = /^1\|([\w-]{36})\|(\d+)\|(\d+)\|([^|]+)\|(.+)$/s

/** The store sees only a token's hash, so that a copy of the store opens nothing. */
function keyOf(token: string): string {
  return `token:${sha256(token)}`
}

export function invalidToken(): HashbackError {
  return new HashbackError(
    'HASHBACK_TOKEN_INVALID',
    'The bearer token is unknown, revoked, expired or not valid yet.'
  )
}

export async function issueToken(
  { caller, host }: VerifiedClaim,
  startIn: number,
  lifeSpan: number,
  { store }: HashbackSettings
): Promise<TokenRecord & { token: string; issuedAt: number }> {
  const issuedAt = unixSeconds()
  const token = randomBytes(32).toString('base64url')
  const record = {
    id: randomUUID(),
    notBefore: issuedAt + startIn,
    expiresAt: issuedAt + startIn + lifeSpan,
    host,
    caller
  }

  const value = ['1', record.id, record.notBefore, record.expiresAt, host, caller].join('|')
  const ttlMs = (startIn + lifeSpan) * 1000
  // The entry is expendable, since a caller whose token is lost in a failover gets another.
  const isStored = await store.add(keyOf(token), value, ttlMs, true)
  if (isStored !== true) throw new StoreError('The store did not take a new token.')
  return { ...record, token, issuedAt }
}

/** Finds a token of this server's that has not expired, or throws. It may not be valid yet. */
export async function findToken(
  token: string,
  { store, hosts, isCaller }: HashbackSettings
): Promise<FoundToken> {
  const value = await store.get(keyOf(token))
  if (value === undefined || value === SPENT) throw invalidToken()

  const [, id, notBefore, expiresAt, host, caller] = matchEntry(RECORD, value)
  const hasExpired = unixSeconds() >= Number(expiresAt)
  // Servers for other hosts may share the store, and their tokens must not work here.
  const isForOtherHost = !hosts.includes(host)
  if (hasExpired || isForOtherHost || !isCaller(caller)) throw invalidToken()

  return {
    id,
    notBefore: Number(notBefore),
    expiresAt: Number(expiresAt),
    host,
    caller,
    revoke: async () => {
      await store.swap(keyOf(token), value, SPENT)
    }
  }
}
