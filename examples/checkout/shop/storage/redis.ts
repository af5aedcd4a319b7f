import fastifyRedis from '@fastify/redis'
import type { FastifyInstance } from 'fastify'
import type { Database, Storage } from './types.ts'

export async function openRedis(app: FastifyInstance, url: string): Promise<Storage> {
  await app.register(fastifyRedis, { url })
  const { redis } = app

  async function read<Value>(key: string): Promise<Value> {
    const text = await redis.get(key)
    if (text === null) throw new Error('There is no such cart or order.')
    return JSON.parse(text)
  }

  const database: Database = {
    async saveCart(cart) {
      await redis.set(`shop:cart:${cart.cartId}`, JSON.stringify(cart))
    },
    readCart: id => read(`shop:cart:${id}`),
    async addOrder(attemptId, order) {
      await redis.set(`shop:order:${attemptId}`, JSON.stringify(order), 'NX')
      return read(`shop:order:${attemptId}`)
    }
  }
  return { store: 'redis', database }
}
