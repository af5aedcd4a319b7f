import { randomUUID } from 'node:crypto'
import type { Payment, Payments } from './payments.ts'
import type { Database, Order } from './storage/types.ts'

/** What the shop's routes work with. */
export interface Services {
  database: Database
  payments: Payments
}

/** Pay, its recovery and the webhook may all call this for one payment, and get one order. */
export async function placeOrder(database: Database, payment: Payment): Promise<Order> {
  const { cartId, buyer, note } = payment.metadata
  const cart = await database.readCart(cartId)
  const order = { id: randomUUID(), paymentId: payment.id, buyer, note, ...cart }
  return database.addOrder(payment.key, order)
}
