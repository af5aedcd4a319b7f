// Each step of a flow leaves a link in the store, which exactly one next step may follow.
import { randomHex } from '../../core/random.js'
import { andThen, isPromise, type MaybePromise } from '../../lib/maybe-promise.js'
import type { Store } from '../../store/contract.js'
import { ReasonedError } from '../errors/codes.js'
import type { Policy } from '../routes/policy.js'
import type { Settings } from '../settings.js'
import type { AshChain } from '../types.js'
import {
  linkKey,
  ownerKey,
  readCallClaim,
  readLink,
  revokedKey,
  writeLink,
  writeOwner,
  type FoundLink,
  type LinkRecord
} from './record.js'

/** A link that no step has followed yet, and that the request may follow. */
export interface OpenLink extends FoundLink {
  record: LinkRecord
}

const REASONS = {
  followed:
    'The previous step has been followed already: this step was taken, or is being taken. ' +
    'Do not start again before you have found out how it ended.',
  unknown:
    'The previous step is unknown or has expired. If this step has never been sent, start the ' +
    'flow again; if it has, first find out whether it took effect.',
  missing:
    'This route continues a flow, so x-ash-chain-hash must name the previous step. ' +
    'Send each step through the same api.chain().',
  unexpected:
    'x-ash-chain-hash was sent to a route that does not continue a flow. ' +
    'Sign this request without a previous step.',
  subject:
    'The previous step belongs to another subject. Sign in as that user or start a new flow; ' +
    'to go on from a guest, the route needs chain.fromGuest.'
}

export function chainBroken(reason: keyof typeof REASONS): ReasonedError {
  return new ReasonedError('ASH_CHAIN_BROKEN', reason, REASONS[reason])
}

/** A request must name a link if its route continues a flow, and must not otherwise. */
export function checkLinkHeader(chainHash: string, policy: Policy): void {
  const continuesFlow = policy.chain === 'continue'
  if (continuesFlow && chainHash === '') throw chainBroken('missing')
  if (!continuesFlow && chainHash !== '') throw chainBroken('unexpected')
}

export function findLink(chainHash: string, { store }: Settings): MaybePromise<FoundLink> {
  const key = linkKey(chainHash)
  return andThen(store.get(key), stored => {
    if (stored === undefined) throw chainBroken('unknown')
    const value = reopenIfRevoked(store, key, stored)
    return andThen(value, found => ({ chainHash, value: found, record: readLink(found) }))
  })
}

/** Gives the link's value, after undoing a claim that landed when its call had been given up. */
function reopenIfRevoked(store: Store, key: string, value: string): MaybePromise<string> {
  const claim = readCallClaim(value)
  if (claim === undefined) return value
  return andThen(store.get(revokedKey(claim.holder)), revoked => {
    if (revoked === undefined) return value
    return andThen(store.swap(key, value, claim.openValue), () => claim.openValue)
  })
}

/** Throws unless the subject with this fingerprint may follow the link, on this route. */
export function checkLink(
  link: FoundLink,
  subject: string,
  policy: Policy,
  settings: Settings
): MaybePromise<OpenLink> {
  const { record } = link
  const allowedOwners = policy.fromGuest ? [subject, ''] : [subject]
  if (record === undefined) return refuseFollowed(link, allowedOwners, settings)

  if (!allowedOwners.includes(record.subject)) throw chainBroken('subject')
  if (policy.after !== undefined && !policy.after.includes(record.route)) {
    throw new ReasonedError(
      'ASH_CHAIN_BROKEN',
      'wrong-step',
      `This step must come straight after ${policy.after.join(' or ')}. ` +
        `The flow's last step was ${record.route}; go on from there.`
    )
  }
  return { ...link, record }
}

/** The place of the step that follows a link. With no link, the step starts a new flow. */
export function placeAfter(previous: OpenLink | undefined): AshChain {
  if (previous === undefined) return { id: `flow_${randomHex(16)}`, step: 1, previous: null }
  const { flowId, step, route } = previous.record
  return { id: flowId, step: step + 1, previous: route }
}

/** Stores a step's link, and its owner. A link that is there already is left as it is. */
export function addLink(
  hash: string,
  link: LinkRecord,
  ttlMs: number,
  { store, subject }: Settings
): MaybePromise<unknown> {
  const linkAdded = store.add(linkKey(hash), writeLink(link), ttlMs)
  if (subject === undefined || linkAdded === false) return linkAdded

  const addOwner = (): MaybePromise<boolean> =>
    store.add(ownerKey(hash), writeOwner(link.subject), ttlMs, true)
  return isPromise(linkAdded) ? allEnded(linkAdded, Promise.resolve().then(addOwner)) : addOwner()
}

/** Like `Promise.all`, but a write that fails does not end the wait for the other. */
async function allEnded(...writes: Array<PromiseLike<unknown>>): Promise<void> {
  await Promise.allSettled(writes)
  await Promise.all(writes)
}

/** Only the owner of a link is told that it has been followed. */
function refuseFollowed(
  { chainHash }: FoundLink,
  allowedOwners: string[],
  { store, subject }: Settings
): MaybePromise<never> {
  const reading = subject === undefined ? undefined : store.get(ownerKey(chainHash))
  return andThen(reading, owner => {
    // An older server stores no owner. Of the two answers, "followed" cannot cause a second charge.
    const mayBeOwn = owner === undefined || allowedOwners.map(writeOwner).includes(owner)
    throw chainBroken(mayBeOwn ? 'followed' : 'subject')
  })
}
