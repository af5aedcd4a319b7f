// The admin route and the commands of docs/operations.md, and what that page says of deploys.
import { createHash, timingSafeEqual } from 'node:crypto'
import t from 'tap'
import { freezeClock, guarded, listen } from '../../support/app.js'
import { block, snippet } from '../../support/docs.js'
import { noCurl } from '../../support/needs.js'
import { run } from '../../support/processes.js'
import { ask } from '../idempotency/till.js'
import { atTheTill, down, fleet, LEASE, stall } from './shop.js'

const PAGE = 'docs/operations.md'
const ADMIN_TOKEN = 'a-token-for-this-test'
const AS_ADMIN = { authorization: `Bearer ${ADMIN_TOKEN}` }

function addAdminRoute(fastify, env = { ADMIN_TOKEN }) {
  return snippet(PAGE, 'adminsOnly')({ fastify, createHash, timingSafeEqual, process: { env } })
}

/** A payment that has stalled on a route that does not recover. `die()` lets its lease lapse. */
async function stuckOnPay(t) {
  const tick = freezeClock(t)
  const shop = fleet(t, { global: true, config: { recover: false } })
  const [first, app] = [await shop.open(), await shop.open()]
  await addAdminRoute(app)
  const shopper = await atTheTill(first)
  const { attemptId } = await stall(t, first, shopper)

  const url = `/admin/calls/${attemptId}`
  return {
    shop,
    app,
    shopper,
    attemptId,
    die: () => tick(LEASE),
    find: (headers = AS_ADMIN) => app.inject({ url, headers }),
    resolve: (payload, headers = AS_ADMIN) =>
      app.inject({ method: 'POST', url: `${url}/resolve`, headers, payload })
  }
}

t.test('the steps free a customer whose card was charged', { skip: noCurl }, async t => {
  const { shop, app, shopper, die } = await stuckOnPay(t)
  die()
  t.equal((await shopper.pay(app)).statusCode, 409)

  const { attemptId } = app.logs.find(({ msg }) => msg?.includes('The lease of a call has lapsed'))
  t.match(attemptId, /^att_.{43}\.\d+$/)
  const env = { API: await listen(app), ATTEMPT_ID: attemptId, ADMIN_TOKEN, no_proxy: '*' }
  async function curl(marker) {
    const { stdout } = await run('bash', ['-c', block(PAGE, marker)], { env })
    return JSON.parse(stdout)
  }
  t.match(await curl('$ATTEMPT_ID"'), { attemptId, state: 'unknown', route: 'POST /pay' })
  t.strictSame(await curl('$ATTEMPT_ID/resolve'), { resolved: true })
  t.match(await curl('$ATTEMPT_ID"'), { state: 'done', status: 201 })

  const receipt = await shopper.pay(app)
  t.strictSame([receipt.statusCode, receipt.json()], [201, { order: 1042 }])
  t.equal(shop.runs.length, 1, 'the handler has not run again')
})

for (const [status, keepsId] of [
  [402, false],
  [503, true]
]) {
  t.test(
    `after ${status}, the customer pays under ${keepsId ? 'the same' : 'a new'} id`,
    async t => {
      const { app, shopper, attemptId, die, find, resolve } = await stuckOnPay(t)
      die()
      t.equal((await resolve({ status })).statusCode, 200)
      t.equal((await find()).statusCode, 404)
      const { receipt } = (await shopper.pay(app)).json()
      t.equal(receipt, keepsId ? attemptId : attemptId.replace(/0$/, '1'))
    }
  )
}

t.test('the admin route refuses a request without the token', async t => {
  const { die, find, resolve } = await stuckOnPay(t)
  die()
  for (const headers of [{}, { authorization: 'Bearer ' }, { authorization: 'Bearer wrong' }]) {
    t.equal((await find(headers)).statusCode, 401)
    t.equal((await resolve({ status: 201 }, headers)).statusCode, 401)
  }
  t.equal((await find()).json().state, 'unknown')
})

t.test('the admin route stops the start-up if no token is set', async t => {
  const app = await fleet(t).open()
  for (const env of [{}, { ADMIN_TOKEN: '' }]) {
    await t.rejects(addAdminRoute(app, env), /Set ADMIN_TOKEN/)
  }
})

t.test('the admin route tells a running call, bad input and a fault apart', async t => {
  const { app, die, find, resolve } = await stuckOnPay(t)
  t.equal((await find()).json().state, 'running')
  const early = await resolve({ status: 201 })
  t.strictSame([early.statusCode, early.json().code], [409, 'ASH_CALL_RUNNING'])

  die()
  t.equal((await resolve({ status: 'paid' })).statusCode, 400)
  t.equal((await resolve()).statusCode, 400)
  app.beforeOperation = down
  t.equal((await resolve({ status: 201 })).statusCode, 500)
  app.beforeOperation = undefined
  t.equal((await resolve({ status: 201 })).statusCode, 200)
})

for (const change of [{ scope: ['amount'] }, { headers: ['x-user'] }]) {
  const [name] = Object.keys(change)

  t.test(`after a deploy with other ${name}, the repeat of a step gets 474`, async t => {
    const { shop, shopper, attemptId, die } = await stuckOnPay(t)
    die()
    const deployed = await shop.open({ config: change })
    t.match((await shopper.pay(deployed)).json(), { http_status: 474, reason: 'followed' })

    await deployed.ash.resolveCall(attemptId, { status: 201 })
    t.equal((await shopper.pay(deployed)).statusCode, 474, 'even once it is resolved')
    t.equal(shop.runs.length, 1)
  })

  t.test(`after a deploy with other ${name}, a repeat outside a flow gets 422`, async t => {
    const shop = fleet(t)
    await ask(await shop.open({ config: { chain: undefined } }), 'k')
    const deployed = await shop.open({ config: { chain: undefined, ...change } })
    t.equal((await ask(deployed, 'k')).statusCode, 422)
    t.equal(shop.runs.length, 1)
  })
}

t.test('a flow outlasts a new step if `after` lists the step before it too', async t => {
  const shop = fleet(t)
  const shopper = await atTheTill(await shop.open())
  async function deploy(after) {
    const app = await shop.open({ config: { chain: { after } } })
    return app.post('/shipping', guarded({ chain: { after: 'POST /cart' } }), app.echo)
  }
  const refusal = await shopper.pay(await deploy('POST /shipping'))
  t.strictSame([refusal.statusCode, refusal.json().reason], [474, 'wrong-step'])
  t.equal((await shopper.pay(await deploy(['POST /shipping', 'POST /cart']))).statusCode, 200)
})

t.test('a deploy that changes the ids of subjects lets a call run again', async t => {
  const shop = fleet(t, { config: { chain: undefined } })
  await ask(await shop.open(), 'k')
  await ask(await shop.open({ subject: request => `user:${request.headers['x-user']}` }), 'k')
  t.equal(shop.provider.charges, 2)
})
