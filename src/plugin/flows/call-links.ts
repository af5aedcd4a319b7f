// The link that a call with a key follows. The process that claims it may die, so the claim is one
// that any process can undo.
import type { Settings } from '../settings.js'
import { chainBroken, type OpenLink } from './links.js'
import { linkKey, readCallClaim, revokedKey, writeCallClaim, writeClaim } from './record.js'

/** Throws if another request has been quicker. The claim may have landed even if this throws. */
export async function claimForCall(
  { chainHash, value }: OpenLink,
  holder: string,
  { store }: Settings
): Promise<void> {
  const won = await store.swap(linkKey(chainHash), value, writeCallClaim(holder, value))
  if (won !== true) throw chainBroken('followed')
}

/** Opens the link again if `holder` has claimed it, and does nothing otherwise. */
export async function giveBackForCall(
  chainHash: string,
  holder: string,
  { store }: Settings
): Promise<void> {
  if (chainHash === '') return
  const key = linkKey(chainHash)
  const value = (await store.get(key)) ?? ''
  const claim = readCallClaim(value)
  if (claim?.holder === holder) await store.swap(key, value, claim.openValue)
}

/** Marks a link as followed for good, so that whoever has claimed it cannot give it back. */
export async function sealLink(chainHash: string, { store }: Settings): Promise<void> {
  if (chainHash === '') return
  const key = linkKey(chainHash)
  const value = await store.get(key)
  if (value !== undefined) await store.swap(key, value, writeClaim('resolved'))
}

/**
 * For a holder that will never run, and whose claim may still be on its way. If that claim lands,
 * the next request that finds it gives the link back.
 */
export async function revokeClaim(holder: string, settings: Settings): Promise<void> {
  await settings.store.add(revokedKey(holder), '1', settings.chainTtlSeconds * 1000)
}
