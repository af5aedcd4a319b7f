import type { FastifyInstance } from 'fastify'
import type { AshOptions } from 'fastify-ash'

export interface Cart {
  /** The id of the checkout's flow. */
  cartId: string
  tins: number
  /** In cents. */
  total: number
  city?: string
}

export interface Order extends Cart {
  id: string
  paymentId: string
  /** A guest's order has no buyer. */
  buyer?: string
  note?: string
}

export interface Database {
  saveCart(cart: Cart): Promise<void>
  /** Rejects if there is no such cart. */
  readCart(id: string): Promise<Cart>
  /** Adds the order unless the attempt has one already, and gives the attempt's one order. */
  addOrder(attemptId: string, order: Order): Promise<Order>
}

export interface Storage {
  /** Where the plugin keeps its records. */
  store: AshOptions['store']
  /** Where the shop keeps its carts and orders. */
  database: Database
}

export type OpenStorage = (app: FastifyInstance) => Promise<Storage>
