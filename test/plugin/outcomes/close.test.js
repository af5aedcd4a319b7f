// close() while a handler runs whose client has gone.
import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { mock } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import redis from '@fastify/redis'
import Fastify from 'fastify'
import Fastify50 from 'fastify50'
import t from 'tap'
import ash from 'fastify-ash'
import { bare, gate, guarded, listen, slowStore, until } from '../../support/app.js'
import { noRedis } from '../../support/needs.js'
import { startRedis } from '../../support/redis.js'
import { ask, signed, subject } from '../idempotency/till.js'
import { checkout, KINDS } from './checkout.js'

const CALL = KINDS['an idempotent call']

/**
 * Sends a request, hangs up once `started` has resolved, and waits until the server has seen that.
 */
async function abandon(app, { headers, payload }, started) {
  const url = await listen(app)
  const connected = once(app.server, 'connection')
  const client = httpRequest(`${url}/pay`, { method: 'POST', headers })
  client.on('error', () => {}).end(payload)
  const [socket] = await connected
  await started
  client.destroy()
  await once(socket, 'close')
}

/**
 * Begins to close, and returns once nothing but a wait for running calls can be holding that up.
 */
async function beginClosing(app) {
  const closing = { isDone: false }
  const serverClosed = once(app.server, 'close')
  closing.done = app.close().finally(() => {
    closing.isDone = true
  })
  await serverClosed
  for (let turns = 0; turns < 20; turns++) await nextTurn()
  return closing
}

for (const [version, make] of [
  ['5.0', Fastify50],
  ['of today', Fastify]
]) {
  for (const order of [
    [redis, ash],
    [ash, redis]
  ]) {
    const place = order[0] === redis ? 'before' : 'after'
    t.test(
      `on Fastify ${version}, waits before it closes a Redis that is registered ${place}`,
      { skip: noRedis },
      async t => {
        const { port } = await startRedis(t)
        const [started, paid] = [gate(), gate()]
        async function serve() {
          const app = bare(t, {}, make)
          for (const plugin of order) {
            await app.register(
              plugin,
              plugin === ash ? { store: 'redis', subject } : { port, host: '127.0.0.1' }
            )
          }
          return app.post('/pay', guarded({ idempotent: true }), () => started.open() ?? paid)
        }
        const [leaving, staying] = [await serve(), await serve()]
        await abandon(leaving, await signed(leaving, 'k'), started)
        const closing = await beginClosing(leaving)
        t.equal(closing.isDone, false)
        paid.open('paid')
        await closing.done
        t.has(await ask(staying, 'k'), { body: 'paid', headers: { 'idempotent-replayed': 'true' } })
      }
    )
  }
}

for (const [kindName, kind] of Object.entries(KINDS)) {
  t.test(`${kindName} is recorded before a later plugin's onClose hook runs`, async t => {
    const [started, paid] = [gate(), gate()]
    let isOpen = true
    const store = slowStore(() => {
      if (!isOpen) throw new Error('closed')
    })
    const setUp = app =>
      app.addHook('onClose', async () => {
        isOpen = false
      })
    const shop = await checkout(t, kind, { store, setUp, pay: () => started.open() ?? paid })
    await abandon(shop.app, await shop.sign(), started)
    const closing = await beginClosing(shop.app)
    t.equal(isOpen, true)
    paid.open('paid')
    await closing.done
    t.equal(isOpen, false)
    t.strictSame(
      shop.app.logs.filter(line => line.level >= 50),
      []
    )
  })
}

t.test('waits for a call that is still claiming its key', async t => {
  const [claiming, claimed] = [gate(), gate()]
  const store = slowStore(
    (operation, key) => key.startsWith('idem:') && (claiming.open() ?? claimed)
  )
  const shop = await checkout(t, CALL, { store, pay: async () => 'paid' })
  await abandon(shop.app, await shop.sign(), claiming)
  const closing = await beginClosing(shop.app)
  t.equal(closing.isDone, false)
  claimed.open()
  await closing.done
  const other = await checkout(t, CALL, { store, pay: async () => 'anew' })
  t.equal((await other.pay()).body, 'paid')
})

t.test('does not wait for calls that were refused or replayed', async t => {
  const shop = await checkout(t, CALL, { pay: async () => 'paid' })
  await listen(shop.app)
  await shop.pay()
  t.equal((await shop.pay()).headers['idempotent-replayed'], 'true')
  t.equal((await shop.pay({ body: { amount: 6 } })).statusCode, 422)
  t.equal((await beginClosing(shop.app)).isDone, true)
})

t.test('starts no call once the wait is over', async t => {
  const [arrived, letIn] = [gate(), gate()]
  const route = { preHandler: () => arrived.open() ?? letIn }
  const shop = await checkout(t, CALL, { route, pay: async () => 'paid' })
  await abandon(shop.app, await shop.sign(), arrived)
  await shop.app.close()
  letIn.open()
  await until(() => shop.app.logs.some(line => /server is closing/.test(line.msg)))
  t.equal(shop.runs, 0)
})

t.test("waits though another plugin's preClose hook has failed", async t => {
  const [started, paid] = [gate(), gate()]
  const app = bare(t)
  app.addHook('preClose', async () => {
    throw new Error('no')
  })
  await app.register(ash, { subject })
  app.post('/pay', guarded({ idempotent: true }), () => started.open() ?? paid)
  await abandon(app, await signed(app, 'k'), started)
  const closing = await beginClosing(app)
  t.equal(closing.isDone, false)
  paid.open('paid')
  await t.rejects(closing.done, { message: 'no' })
})

t.test('gives up after ten seconds, and says how many calls it has left', async t => {
  const started = gate()
  const shop = await checkout(t, CALL, { pay: () => started.open() ?? new Promise(() => {}) })
  await abandon(shop.app, await shop.sign(), started)
  mock.timers.enable({ apis: ['setTimeout'] })
  t.teardown(() => mock.timers.reset())
  const closing = await beginClosing(shop.app)
  mock.timers.tick(9999)
  await nextTurn()
  t.equal(closing.isDone, false)
  mock.timers.tick(1)
  await closing.done
  t.match(
    shop.app.logs.filter(line => line.level >= 50),
    [{ running: 1, msg: /waited 10 seconds/ }]
  )
})
