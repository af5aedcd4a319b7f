// Whether a request may follow the link that it names, and which place in its flow it then has.
import type { FastifyRequest } from 'fastify'
import { flowIdOf, flowSecretOf } from '../../core/extensions/resume.js'
import { randomHex } from '../../core/random.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { merge } from '../../lib/merge.js'
import type { Policy } from '../routes/policy.js'
import type { Settings } from '../settings.js'
import type { AshChain } from '../types.js'
import { lookUpLink } from './links.js'
import { ownerKey, writeOwner, type FoundLink, type LinkRecord } from './record.js'
import { chainBroken, goneOn, stepPending, wrongStep } from './refusals.js'
import { findNewestLink } from './standing.js'

/** A link that no step has followed yet, and that the request may follow. */
export interface OpenLink extends FoundLink {
  record: LinkRecord
  /** The fingerprints of the subjects whose flows the request may continue. */
  allowedOwners: string[]
}

/** A request must name a link if its route continues a flow, and must not otherwise. */
export function checkLinkHeader(chainHash: string, policy: Policy): void {
  const continuesFlow = policy.chain === 'continue'
  if (continuesFlow && chainHash === '') throw chainBroken('missing')
  if (!continuesFlow && chainHash !== '') throw chainBroken('unexpected')
}

export function findLink(chainHash: string, settings: Settings): MaybePromise<FoundLink> {
  return andThen(lookUpLink(chainHash, settings), link => {
    if (link === undefined) throw chainBroken('unknown')
    return link
  })
}

/** Throws unless the subject with this fingerprint may follow the link, on this route. */
export function checkLink(
  link: FoundLink,
  subject: string,
  policy: Policy,
  settings: Settings
): MaybePromise<OpenLink> {
  const { record, claim } = link
  const allowedOwners = policy.fromGuest ? [subject, ''] : [subject]
  if (record === undefined) return refuseReleasedClaim(link, allowedOwners, settings)

  if (!allowedOwners.includes(record.subject)) throw chainBroken('subject')
  const open = merge(link, { record, allowedOwners })
  if (claim !== undefined) return refuseFollowed(open, settings)
  if (policy.after !== undefined && !policy.after.includes(record.route)) {
    throw wrongStep(record.route, policy.after)
  }
  return open
}

/** Refuses a request whose link another has claimed, and tells the flow's owner where it stands. */
export async function refuseFollowed(link: OpenLink, settings: Settings): Promise<never> {
  const newest = await findNewestLink(link.record.flowId, link, settings)
  // A guest's flow may have passed to a user since.
  if (newest?.record === undefined || !link.allowedOwners.includes(newest.record.subject)) {
    throw chainBroken('followed')
  }

  const isPending = newest === link || newest.claim !== undefined
  throw isPending ? stepPending(newest.record.route) : goneOn(newest.record.route)
}

/** A released server's claim names neither the flow nor the owner of its link. */
function refuseReleasedClaim(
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

/** The place of a step that opens a flow. `clientSecret` is that of the step's context. */
export function firstPlace({ headers }: FastifyRequest, clientSecret: string): AshChain {
  // With the nonce in a request, whoever reads a log of it could work the flow's secret out.
  const isExposed = headers['x-ash-nonce'] !== undefined
  const secret = isExposed ? randomHex(32) : flowSecretOf(clientSecret)
  return { id: flowIdOf(secret), step: 1, previous: null }
}

export function placeAfter({ record: { flowId, step, route } }: OpenLink): AshChain {
  return { id: flowId, step: step + 1, previous: route }
}
