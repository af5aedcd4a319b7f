// Finds the call that has a key. What a dead process has left over is cleared on the way.
import type { FastifyBaseLogger } from 'fastify'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { StoreError } from '../../store/errors.js'
import { clearLeftOver, isLeftOver } from './endings.js'
import { loggerOf, warnIfLapsed } from './log.js'
import { hasLapsed, type CallRecord } from './record.js'
import type { CallEntry, CallSlot } from './slot.js'

// A round is lost to what is left over, or if another request takes the key and frees it.
const ROUNDS = 6

/**
 * Stores a new call if the key is free. Gives the entry of whichever call then has the key, or
 * `undefined` if the key keeps changing hands.
 */
export function takeKey(
  slot: CallSlot,
  record: CallRecord,
  log: FastifyBaseLogger,
  roundsLeft = ROUNDS
): MaybePromise<CallEntry | undefined> {
  if (roundsLeft === 0) return undefined
  const again = (): MaybePromise<CallEntry | undefined> =>
    takeKey(slot, record, log, roundsLeft - 1)

  return andThen(slot.take(record), entry => {
    if (entry === undefined) return again()
    if (entry.record.mark === record.mark || !isLeftOver(entry.record)) return entry
    return clear(slot, entry, log).then(again)
  })
}

/** Gives `undefined` if the key is free. */
export async function findHolder(
  slot: CallSlot,
  log: FastifyBaseLogger
): Promise<CallEntry | undefined> {
  for (let round = 0; round < ROUNDS; round++) {
    const entry = await slot.find()
    if (entry === undefined || !isLeftOver(entry.record)) return entry
    await clear(slot, entry, log)
  }
  throw new StoreError('The store kept refusing to free the key of a failed call.')
}

async function clear(slot: CallSlot, entry: CallEntry, log: FastifyBaseLogger): Promise<void> {
  const { record } = entry
  if (hasLapsed(record)) {
    const attemptId = slot.attemptIdOf(await slot.attemptOf(record))
    warnIfLapsed(loggerOf(log, attemptId, record), record)
  }
  await clearLeftOver(slot, entry)
}
