// The link that a call with a key follows. The process that claims it may die, so the claim is one
// that any process can undo.
import { addFor } from '../../store/room.js'
import type { Settings } from '../settings.js'
import { readStoredLink } from './links.js'
import { refuseFollowed, type OpenLink } from './order.js'
import { linkKey, revokedKey, writeClaim, type LinkClaim } from './record.js'

/** Throws if another request has been quicker. The claim may have landed even if this throws. */
export async function claimForCall(
  link: OpenLink,
  { holder, call }: Pick<LinkClaim, 'holder' | 'call'>,
  settings: Settings
): Promise<void> {
  const { chainHash, value } = link
  const claim = writeClaim({ holder, call, openValue: value })
  const won = await settings.store.swap(linkKey(chainHash), value, claim)
  if (won !== true) await refuseFollowed(link, settings)
}

/** Opens the link again if `holder` has claimed it, and does nothing otherwise. */
export async function giveBackForCall(
  hash: string,
  holder: string,
  settings: Settings
): Promise<void> {
  const link = hash === '' ? undefined : await readStoredLink(hash, settings)
  if (link?.claim?.holder !== holder || link.claim.openValue === undefined) return
  await settings.store.swap(linkKey(link.chainHash), link.value, link.claim.openValue)
}

/** Marks a link as followed for good, so that whoever has claimed it cannot give it back. */
export async function sealLink(chainHash: string, { store }: Settings): Promise<void> {
  if (chainHash === '') return
  const key = linkKey(chainHash)
  const value = await store.get(key)
  if (value !== undefined) await store.swap(key, value, writeClaim({ holder: 'resolved' }))
}

/**
 * For a holder that will never run, and whose claim may still be on its way. If that claim lands,
 * the next request that finds it gives the link back.
 */
export async function revokeClaim(holder: string, settings: Settings): Promise<void> {
  await addFor('record', settings.store, revokedKey(holder), '1', settings.chainTtlSeconds * 1000)
}
