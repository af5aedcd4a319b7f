import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { ReasonedError } from '../errors/codes.js'
import type { Visit } from '../pipeline/state.js'
import { linkKey, ownerKey, readLink, writeOwner } from './record.js'

const REASONS = {
  followed:
    'The previous step has been followed already: this step was taken, or is being taken. Do not start again before you have found out how it ended.',
  unknown:
    'The previous step is unknown or has expired. If this step has never been sent, start the flow again; if it has, first find out whether it took effect.',
  missing:
    'This route continues a flow, so x-ash-chain-hash must name the previous step. Send each step through the same api.chain().',
  unexpected:
    'x-ash-chain-hash was sent to a route that does not continue a flow. Sign this request without a previous step.',
  subject:
    'The previous step belongs to another subject. Sign in as that user or start a new flow; to go on from a guest, the route needs chain.fromGuest.'
}

export function broken(reason: keyof typeof REASONS): ReasonedError {
  return new ReasonedError('ASH_CHAIN_BROKEN', reason, REASONS[reason])
}

/** What can be said of a request's link before its sender is known. */
export function admitLink(visit: Visit): MaybePromise<void> {
  const {
    headers: { chainHash },
    route: { policy }
  } = visit
  if (policy.chain !== 'continue') {
    if (chainHash !== '') throw broken('unexpected')
    return
  }
  if (chainHash === '') throw broken('missing')
  // A repeated call finds its link used, by itself. Its key is looked at first.
  if (visit.keyed !== undefined) return
  // Anyone can name a context of another subject, and must not learn here how that subject's flow stands.
  return andThen(findLink(visit), () =>
    visit.settings.subject === undefined ? checkLink(visit) : undefined
  )
}

export function findLink(visit: Visit): MaybePromise<void> {
  const key = linkKey(visit.headers.chainHash)
  return andThen(visit.settings.store.get(key), value => {
    if (value === undefined) throw broken('unknown')
    visit.link = { key, value, record: readLink(value) }
  })
}

/** Whether the context's subject may follow the link that was found, if one was. */
export function checkLink({
  link,
  context,
  headers,
  route: { policy },
  settings
}: Visit): MaybePromise<void> {
  if (link === undefined) return
  const owners = policy.fromGuest ? [context!.subject, ''] : [context!.subject]
  if (link.record === undefined) {
    return andThen(settings.subject && settings.store.get(ownerKey(headers.chainHash)), owner => {
      // A server from before owners were kept leaves none. Of the two answers, "followed" cannot lead to a second charge.
      throw broken(
        owner === undefined || owners.map(writeOwner).includes(owner) ? 'followed' : 'subject'
      )
    })
  }
  if (!owners.includes(link.record.subject)) throw broken('subject')
  if (policy.after?.includes(link.record.route) === false) {
    throw new ReasonedError(
      'ASH_CHAIN_BROKEN',
      'wrong-step',
      `This step must come straight after ${policy.after.join(' or ')}. ` +
        `The flow's last step was ${link.record.route}; go on from there.`
    )
  }
}
