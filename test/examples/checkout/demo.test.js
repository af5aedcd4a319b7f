// `npm start`, with each kind of storage.
import { once } from 'node:events'
import t from 'tap'
import { readDoc } from '../../support/docs.js'
import { noPostgres, noRedis } from '../../support/needs.js'
import { startPostgres } from '../../support/postgres.js'
import { startRedis } from '../../support/redis.js'
import { startDemo } from './start.js'

const TOUR = [
  ['An honest checkout', 'receipt', 'charges: 1'],
  ['Its payment is replayed', '452 ASH_CTX_ALREADY_USED', 'charges: 1'],
  ['The amount is changed', '460 ASH_PROOF_INVALID', 'charges: 0'],
  ['Shipping is skipped', '474 ASH_CHAIN_BROKEN', 'charges: 0'],
  ['Pay is clicked twice', 'receipt', 'charges: 1'],
  ['The answer is lost', 'receipt', 'charges: 1'],
  ['The provider times out', 'receipt', 'charges: 1'],
  ['The server dies during Pay', 'receipt', 'charges: 1']
]
const PAID_CHECKOUTS = 5

async function checkTour(t, env, processes) {
  const demo = await startDemo(t, env)
  t.strictSame(
    demo.tour.split('\n').map(line => line.split(/ {2,}/)),
    TOUR
  )
  t.match(demo.rest, `runs as ${processes}`)
  t.equal(await (await fetch(`${demo.url}/health`)).text(), 'ready')
  t.equal((await fetch(`${demo.url}/pay`, { method: 'POST' })).status, 483)

  // The shop's processes share the demo's output, so `close` comes only once they have all ended.
  demo.child.kill('SIGTERM')
  t.strictSame(await once(demo.child, 'close'), [0, null])
  return demo.tour
}

t.test('with nothing but Node, it prints the tour that the README shows', async t => {
  t.match(JSON.parse(readDoc('package.json')).scripts.start, 'examples/checkout/demo/main.ts')
  t.match(readDoc('README.md'), await checkTour(t, {}, 'one process'))
})

t.test('on PostgreSQL, each payment has one order', { skip: noPostgres }, async t => {
  const postgres = await startPostgres(t)
  await checkTour(t, { DATABASE_URL: postgres.url }, '2 processes')
  const orders = await postgres.query("SELECT details->>'cartId' AS cart FROM shop_orders")
  t.equal(orders.length, PAID_CHECKOUTS)
  t.equal(new Set(orders.map(order => order.cart)).size, PAID_CHECKOUTS)
})

t.test('on Redis, each payment has one order', { skip: noRedis }, async t => {
  const redis = await startRedis(t)
  await checkTour(t, { REDIS_URL: redis.url }, '2 processes')
  t.equal((await redis.admin.keys('shop:order:att_*')).length, PAID_CHECKOUTS)
})
