import { randomBytes, randomUUID } from 'node:crypto'
import { sha256 } from '#hash'
import { unixSeconds } from '../../core/timestamp.js'
import { SPENT } from '../../store/contract.js'
import { corruptEntry, StoreError } from '../../store/errors.js'
import { HashbackError } from '../errors.js'
import type { Settings } from './settings.js'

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

const RECORD = /^1\|([\w-]{36})\|(\d+)\|(\d+)\|([^|]+)\|(.+)$/s

/** The store sees only a hash, so a copy of it opens nothing. */
const keyOf = (token: string): string => `token:${sha256(token)}`

export function invalidToken(): HashbackError {
  return new HashbackError(
    'HASHBACK_TOKEN_INVALID',
    'The bearer token is unknown, revoked, expired or not valid yet.'
  )
}

export async function mintToken(
  { caller, host }: { caller: string; host: string },
  startIn: number,
  lifeSpan: number,
  { store }: Settings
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
  if ((await store.add(keyOf(token), value, (startIn + lifeSpan) * 1000, true)) !== true)
    throw new StoreError('The store did not take a new token.')
  return { ...record, token, issuedAt }
}

/** A token of this server's that has not expired. It may not be valid yet. */
export async function findToken(
  token: string,
  { store, hosts, isCaller }: Settings
): Promise<FoundToken> {
  const value = await store.get(keyOf(token))
  if (value === undefined || value === SPENT) throw invalidToken()
  const match = RECORD.exec(value)
  if (match === null) throw corruptEntry()

  const [, id, notBefore, expiresAt, host, caller] = match
  // Servers for other hosts may share the store.
  if (unixSeconds() >= Number(expiresAt) || !hosts.includes(host) || !isCaller(caller))
    throw invalidToken()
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
