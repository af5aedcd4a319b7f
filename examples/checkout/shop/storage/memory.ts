import type { Cart, Database, Order } from './types.ts'

export function memoryDatabase(): Database {
  const carts = new Map<string, Cart>()
  const orders = new Map<string, Order>()

  return {
    async saveCart(cart) {
      carts.set(cart.cartId, cart)
    },
    async readCart(id) {
      const cart = carts.get(id)
      if (!cart) throw new Error('There is no such cart.')
      return cart
    },
    async addOrder(attemptId, order) {
      const first = orders.get(attemptId) ?? order
      orders.set(attemptId, first)
      return first
    }
  }
}
