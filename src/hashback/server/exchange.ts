import { timingSafeEqual } from '../../core/proof/compare.js'
import { unixSeconds } from '../../core/timestamp.js'
import { hashClaim, parseClaim, type HashbackClaim } from '../claim.js'
import { asciiHost } from '../encoding.js'
import { HashbackError } from '../errors.js'
import { readVerifyUrl } from '../ownership.js'
import { DRAFTS } from '../versions.js'
import type { HashbackSettings } from './settings.js'

/** What an exchange proves: who sent a claim, and to which of this server's hosts. */
export interface VerifiedClaim {
  caller: string
  host: string
}

/**
 * Checks a claim, and fetches the hash that its sender has published. Nothing is fetched for a
 * claim that fails any other check.
 */
export async function verifyClaim(
  block: string,
  settings: HashbackSettings
): Promise<VerifiedClaim> {
  const { hosts, versions, clockSkewSeconds, fetcher, store } = settings
  const { claim, bytes } = parseClaim(block, versions)

  const host = asciiHost(claim.Host)
  if (!hosts.includes(host)) {
    throw new HashbackError(
      'HASHBACK_HOST_INVALID',
      "Host is not one of this server's domain names; give the name alone, with no port."
    )
  }
  checkNow(claim, clockSkewSeconds)
  const url = readVerifyUrl(claim.Verify)
  const caller = await findCaller(url, settings)

  const published = await fetcher.withSlot(caller, async () => {
    // The marker outlasts every moment at which this claim's Now is acceptable.
    const markerTtlMs = (2 * clockSkewSeconds + 2) * 1000
    const isNew = await store.add(markerKeyOf(claim), '1', markerTtlMs)
    if (isNew !== true) {
      throw new HashbackError(
        'HASHBACK_UNUS_REUSED',
        'This Unus has been used; make a new claim for each request.'
      )
    }

    // Now is checked again, as a slow look-up of the caller or a slow store could otherwise carry
    // a replay past the expiry of the first copy's marker.
    checkNow(claim, clockSkewSeconds)
    return fetcher.fetch(url, DRAFTS[claim.Version].wantsPlainText)
  })

  if (!timingSafeEqual(published, hashClaim(claim, bytes))) {
    throw new HashbackError(
      'HASHBACK_HASH_MISMATCH',
      'The published hash is not that of this claim; ' +
        'hash the exact bytes inside the base64 block, as its Version prescribes.'
    )
  }
  return { caller, host }
}

function checkNow(claim: HashbackClaim, clockSkewSeconds: number): void {
  if (Math.abs(claim.Now - unixSeconds()) > clockSkewSeconds) {
    throw new HashbackError(
      'HASHBACK_NOW_INVALID',
      `Now is more than ${clockSkewSeconds} seconds from the server's clock.`
    )
  }
}

/** The key that marks an Unus as used. It is the same in every version of HashBack. */
function markerKeyOf(claim: HashbackClaim): string {
  return `unus:${Buffer.from(claim.Unus, 'base64').toString('hex')}`
}

async function findCaller(url: URL, { callerOf }: HashbackSettings): Promise<string> {
  let caller: unknown
  try {
    // The app's function gets a copy of the URL, so that it cannot change what is fetched.
    caller = await callerOf(new URL(url))
  } catch (cause) {
    throw new HashbackError('HASHBACK_INTERNAL_ERROR', 'The callers function threw.', { cause })
  }

  if (typeof caller === 'string' && caller !== '') return caller
  throw new HashbackError(
    'HASHBACK_CALLER_UNKNOWN',
    'The Verify URL belongs to no known caller. It must be a file in the registered folder, ' +
      'or the registered URL with its one parameter filled in.'
  )
}
