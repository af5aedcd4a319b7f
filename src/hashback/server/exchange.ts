import { timingSafeEqual } from '../../core/proof/compare.js'
import { unixSeconds } from '../../core/timestamp.js'
import { asciiHost, hashOf, readClaim } from '../claim.js'
import { HashbackError } from '../errors.js'
import { readVerifyUrl } from '../ownership.js'
import type { Settings } from './settings.js'
import { DRAFTS } from '../versions.js'

/** Checks a claim, and calls its sender back. Nothing is fetched for a claim that fails any other check. */
export async function exchange(
  block: string,
  settings: Settings
): Promise<{ caller: string; host: string }> {
  const { hosts, versions, clockSkewSeconds, fetcher, store } = settings
  const { claim, bytes } = readClaim(block, versions)
  const checkNow = (): void => {
    if (Math.abs(claim.Now - unixSeconds()) > clockSkewSeconds) {
      throw new HashbackError(
        'HASHBACK_NOW_INVALID',
        `Now is more than ${clockSkewSeconds} seconds from the server's clock.`
      )
    }
  }

  const host = asciiHost(claim.Host)
  if (!hosts.includes(host))
    throw new HashbackError(
      'HASHBACK_HOST_INVALID',
      "Host is not one of this server's domain names; give the name alone, with no port."
    )
  checkNow()
  const url = readVerifyUrl(claim.Verify)
  const caller = await ownerOf(url, settings)

  const published = await fetcher.withSlot(caller, async () => {
    // The marker outlasts every moment at which this Now is acceptable, and is the same in every version.
    const isNew = await store.add(
      `unus:${Buffer.from(claim.Unus, 'base64').toString('hex')}`,
      '1',
      (2 * clockSkewSeconds + 2) * 1000
    )
    if (isNew !== true)
      throw new HashbackError(
        'HASHBACK_UNUS_REUSED',
        'This Unus has been used; make a new claim for each request.'
      )
    // A slow look-up must not carry a replay past the end of the first copy's marker.
    checkNow()
    return fetcher.fetch(url, DRAFTS[claim.Version].wantsPlainText)
  })
  if (!timingSafeEqual(published, hashOf(claim, bytes))) {
    throw new HashbackError(
      'HASHBACK_HASH_MISMATCH',
      'The published hash is not that of this claim; hash the exact bytes inside the base64 block, as its Version prescribes.'
    )
  }
  return { caller, host }
}

async function ownerOf(url: URL, { callerOf }: Settings): Promise<string> {
  let caller: unknown
  try {
    // A copy, so that the function cannot change what is fetched.
    caller = await callerOf(new URL(url))
  } catch (cause) {
    throw new HashbackError('HASHBACK_INTERNAL_ERROR', 'The callers function threw.', { cause })
  }
  if (typeof caller === 'string' && caller !== '') return caller
  throw new HashbackError(
    'HASHBACK_CALLER_UNKNOWN',
    'The Verify URL belongs to no known caller. It must be a file in the registered folder, or the registered URL with its one parameter filled in.'
  )
}
