// How a call ends in the store. One swap of its record decides the end, so a run that has been
// taken over can change nothing. The rest follows from the record, and is safe to repeat: if the
// process dies halfway, whoever meets the record next finishes the work.
//
//   success:  mark the record done, store the step's link, note in the record that it is stored
//   failure:  mark the record failed, count the decline and give the link back, drop the record
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { giveBackForCall, revokeClaim } from '../flows/call-links.js'
import { addLink } from '../flows/links.js'
import type { Settings } from '../settings.js'
import { hasLapsed, newMark, originOf, type CallRecord, type KeptAnswer } from './record.js'
import type { CallEntry, CallSlot } from './slot.js'

/**
 * A link is not stored in the last minute of its life. It may have been stored, followed and have
 * expired already by another server's clock, and its flow could then fork.
 */
const LINK_MARGIN_MS = 60_000

export const IN_DOUBT: Partial<CallRecord> = { state: 'unknown', lease: undefined }

export function asSucceeded(
  { flow }: CallRecord,
  status: number,
  answer: KeptAnswer | undefined,
  { chainTtlSeconds }: Settings
): Partial<CallRecord> {
  const linkUntil = flow && Date.now() + chainTtlSeconds * 1000
  return { state: 'done', lease: undefined, status, step: flow?.step, answer, linkUntil }
}

export function asFailed(nextAttempt: number | undefined): Partial<CallRecord> {
  return { ...IN_DOUBT, phase: 'failed', nextAttempt }
}

/** Stores the link of a done step, unless that is known to have been done. */
export function storeLink({ settings }: CallSlot, { record }: CallEntry): MaybePromise<unknown> {
  const { link, after, flow, route, linkUntil } = record
  if (linkUntil === undefined || flow === undefined || route === undefined) return

  const ttlMs = linkUntil - Date.now()
  if (ttlMs < Math.min(LINK_MARGIN_MS, (settings.chainTtlSeconds * 1000) / 2)) return
  const { id: flowId, step, subject } = flow
  return addLink({ hash: link, after, record: { flowId, step, subject, route } }, ttlMs, settings)
}

/** After this no repeat stores the link, not even if the store evicts it once it is followed. */
export function noteLinkStored(slot: CallSlot, entry: CallEntry): MaybePromise<unknown> {
  const isPending = entry.record.linkUntil !== undefined
  const noting = isPending ? slot.change(entry, { linkUntil: undefined }) : entry
  return andThen(noting, noted => noted && slot.copyToMain(noted))
}

export function finishSuccess(slot: CallSlot, entry: CallEntry): MaybePromise<unknown> {
  return andThen(storeLink(slot, entry), () => noteLinkStored(slot, entry))
}

/** The key goes last: a request that finds it free must find the link free and the count raised. */
export async function finishFailure(slot: CallSlot, entry: CallEntry): Promise<void> {
  const { record } = entry
  if (record.nextAttempt !== undefined) await slot.declines.raiseTo(record.nextAttempt)
  // A call learns its place in the flow only when its claim of the link is known to have landed.
  const mayYetClaim = record.after !== '' && record.flow === undefined
  if (mayYetClaim) await revokeClaim(originOf(record), slot.settings)
  await giveBackForCall(record.after, originOf(record), slot.settings)
  await slot.drop(entry)
}

/** Whether a record is left from a call that has failed, or has died before it could run. */
export function isLeftOver(record: CallRecord): boolean {
  return record.phase === 'failed' || (record.phase !== undefined && hasLapsed(record))
}

/** Frees the key and the link of a call that is left over, unless its holder has come back. */
export async function clearLeftOver(slot: CallSlot, entry: CallEntry): Promise<void> {
  const { record } = entry
  // An inherited entry knows nothing of the call in its renewal, so it must not touch the link.
  if (record.phase === 'inherited') return slot.drop(entry)
  if (record.phase === 'failed') return finishFailure(slot, entry)

  const failed = await slot.takeOver(entry, newMark(), asFailed(undefined))
  if (failed !== undefined) await finishFailure(slot, failed)
}
