// A stand-in for a payment provider. Like a real one, it keeps the first result for each key.
import { setTimeout as sleep } from 'node:timers/promises'

const ledger = new Map()

export async function charge(key, payment) {
  await sleep(100)
  if (!ledger.has(key)) ledger.set(key, payment)
  return ledger.get(key)
}

export const countCharges = order =>
  [...ledger.values()].filter(each => each.order === order).length
