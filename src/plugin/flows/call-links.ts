// The link that a call with a key follows. The process that claims it may die, so the claim is one
// that any process can undo.
import type { Settings } from '../settings.js'
import { chainBroken, type OpenLink } from './links.js'
import { linkKey, readCallClaim, writeCallClaim } from './record.js'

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
  const claim = (await store.get(key)) ?? ''
  const openValue = readCallClaim(holder, claim)
  if (openValue !== undefined) await store.swap(key, claim, openValue)
}
