import postgres from '@fastify/postgres'
import type { FastifyInstance } from 'fastify'
import type { Database, Storage } from './types.ts'

// The lock lets several processes start at once.
const TABLES = `
  SELECT pg_advisory_xact_lock(hashtext('shop tables'));
  CREATE TABLE IF NOT EXISTS shop_carts (id text PRIMARY KEY, cart json NOT NULL);
  CREATE TABLE IF NOT EXISTS shop_orders (
    id uuid PRIMARY KEY,
    attempt_id varchar(64) NOT NULL UNIQUE,
    details json NOT NULL
  )`

export async function openPostgres(app: FastifyInstance, url: string): Promise<Storage> {
  await app.register(postgres, { connectionString: url, connectionTimeoutMillis: 5000 })
  const { pg } = app
  await pg.query(TABLES)

  const database: Database = {
    async saveCart(cart) {
      await pg.query(
        'INSERT INTO shop_carts VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET cart = $2',
        [cart.cartId, cart]
      )
    },
    async readCart(id) {
      const { rows } = await pg.query('SELECT cart FROM shop_carts WHERE id = $1', [id])
      if (rows.length === 0) throw new Error('There is no such cart.')
      return rows[0].cart
    },
    async addOrder(attemptId, order) {
      await pg.query(
        'INSERT INTO shop_orders VALUES ($1, $2, $3) ON CONFLICT (attempt_id) DO NOTHING',
        [order.id, attemptId, order]
      )
      const { rows } = await pg.query('SELECT details FROM shop_orders WHERE attempt_id = $1', [
        attemptId
      ])
      return rows[0].details
    }
  }
  return { store: 'postgres', database }
}
