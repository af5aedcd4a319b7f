// A first run that wakes after its call has been taken over.
import { Readable } from 'node:stream'
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { freezeClock, refused } from '../../support/app.js'
import { ask, STORES } from '../idempotency/till.js'
import { errorWith } from '../outcomes/checkout.js'
import { atTheTill, down, fleet, LEASE, linesAt, linkOf, stall, timesOut, told } from './shop.js'

const declines = () => Promise.reject(errorWith({ statusCode: 402 }))
const ENDINGS = {
  succeeds: (request, reply) => reply.code(201).header('x-own', '1').send({ own: true }),
  'is declined': declines,
  throws: timesOut
}

/** `wake(pay)` gives the frozen run's response, and the writes of its that took effect. */
async function frozen(t, options) {
  const tick = freezeClock(t)
  const shop = fleet(t, options)
  const [app, other] = [await shop.open(), await shop.open()]
  const shopper = await atTheTill(app)
  if (options?.config?.chain === false) shopper.pay = server => ask(server, 'k')
  const run = await stall(t, app, shopper)
  tick(LEASE)

  async function wake(pay = ENDINGS.succeeds) {
    const writes = []
    app.afterOperation = (result, name, key) => {
      if (result === true) writes.push(`${name} ${key}`)
      return result
    }
    return { response: await run.wake(pay), writes }
  }
  return { shop, app, other, shopper, wake, attemptId: run.attemptId }
}

for (const [storeName, makeStore, skip] of STORES) {
  for (const [name, pay] of Object.entries(ENDINGS)) {
    t.test(`one that ${name} gives the kept answer, on ${storeName}`, { skip }, async t => {
      const { other, shopper, wake } = await frozen(t, { store: await makeStore(t) })
      const kept = await shopper.pay(other)
      const { response, writes } = await wake(pay)
      t.strictSame(writes, [])
      t.has(response, {
        statusCode: 200,
        body: kept.body,
        headers: { 'idempotent-replayed': 'true', 'x-ash-link': linkOf(kept), 'x-ash-step': '2' }
      })
      t.strictSame(
        { own: response.headers['x-own'], outcome: response.headers['x-ash-outcome'] },
        { own: undefined, outcome: undefined }
      )
    })
  }

  for (const status of [402, 500]) {
    t.test(
      `one that succeeds after resolveCall's ${status}, on ${storeName}`,
      { skip },
      async t => {
        const { app, other, shopper, wake, attemptId } = await frozen(t, {
          store: await makeStore(t)
        })
        await other.ash.resolveCall(attemptId, { status })
        const { response, writes } = await wake()
        t.strictSame({ ...told(response), writes }, { status: 410, outcome: 'unknown', writes: [] })
        t.match(linesAt(app, 50), [{ attemptId, msg: /check for a second charge/ }])
        refused(t, await shopper.goOn(app, response), 474)
      }
    )
  }
}

t.test('while the recovery runs, its client is told to ask again', async t => {
  const { other, shopper, wake } = await frozen(t)
  const recovery = await stall(t, other, shopper)
  const { response, writes } = await wake(declines)
  t.strictSame({ ...told(response), writes }, { status: 409, outcome: 'unknown', writes: [] })
  t.has(response.headers, { 'x-ash-error': 'ASH_CALL_IN_PROGRESS', 'retry-after': '1' })
  refused(t, await shopper.payOtherwise(other), 474)
  t.equal((await recovery.wake()).statusCode, 200)
})

t.test('so it is if the kept step has no link yet, or the store cannot be read', async t => {
  await t.test('no link', async t => {
    const { other, shopper, wake } = await frozen(t)
    other.beforeOperation = (name, key) => key.startsWith('link:') && name === 'add' && down()
    await shopper.pay(other)
    refused(t, (await wake()).response, 409)
  })
  await t.test('no store', async t => {
    const { app, other, shopper, wake } = await frozen(t)
    await shopper.pay(other)
    let reads = 0
    app.beforeOperation = name => name === 'get' && ++reads > 1 && down()
    refused(t, (await wake()).response, 409)
  })
})

t.test('its own decline stands if the recovery was declined too', async t => {
  const { other, shopper, wake } = await frozen(t)
  other.pay = declines
  await shopper.pay(other)
  const { response, writes } = await wake(declines)
  t.strictSame({ ...told(response), writes }, { status: 402, outcome: 'failed', writes: [] })
})

t.test('its success is not kept while a failure is being cleared away', async t => {
  const { other, shopper, wake } = await frozen(t)
  other.pay = declines
  other.beforeOperation = name => name === 'dropIf' && down()
  await shopper.pay(other)
  refused(t, (await wake()).response, 410)
})

t.test('after a decline and a new attempt, it gives that answer and logs an error', async t => {
  const { app, other, shopper, wake, attemptId } = await frozen(t)
  await other.ash.resolveCall(attemptId, { status: 402 })
  const kept = await shopper.pay(other)
  t.equal((await wake()).response.body, kept.body)
  t.match(linesAt(app, 50), [{ attemptId, msg: /second charge/ }])
})

t.test('it is not given the answer to another request with the same key', async t => {
  const { other, shopper, wake, attemptId } = await frozen(t)
  await other.ash.resolveCall(attemptId, { status: 402 })
  await shopper.pay(other, { body: { amount: 6 } })
  refused(t, (await wake()).response, 410)
})

t.test('one whose entry was lost does not overwrite a repeat that overtakes it', async t => {
  const { shop, app, other, shopper, wake } = await frozen(t, { config: { chain: false } })
  shop.store = memoryStore()
  let kept
  app.beforeOperation = async name => {
    if (name === 'add') kept = await shopper.pay(other)
  }
  const { response, writes } = await wake()
  t.strictSame({ body: response.body, writes }, { body: kept.body, writes: [] })
})

t.test('one that nobody has taken over ends as ever', async t => {
  const { other, shopper, wake } = await frozen(t)
  const { response } = await wake()
  t.equal(response.statusCode, 201)
  t.equal((await shopper.goOn(other, response)).statusCode, 200)
})

t.test(
  'a decline that the store misses after the lease has lapsed is not called final',
  async t => {
    const { app, wake } = await frozen(t)
    app.beforeOperation = down
    t.strictSame(told((await wake(declines)).response), { status: 402, outcome: 'unknown' })
  }
)

t.test('a success that the store misses by then is asked for again, if it can recover', async t => {
  const CASES = [
    { config: { recover: true }, expected: { status: 409, outcome: 'unknown' } },
    { config: { recover: false }, expected: { status: 201, outcome: undefined } }
  ]
  for (const { config, expected } of CASES) {
    await t.test(`recover: ${config.recover}`, async t => {
      const { app, wake } = await frozen(t, { config })
      app.beforeOperation = down
      t.strictSame(told((await wake()).response), expected)
    })
  }
})

t.test('the kept answer passes each onSend hook once, and earlier headers stay', async t => {
  const wrap = name => async (request, reply, payload) =>
    request.url === '/pay' ? `${name}(${payload})` : payload
  const { other, shopper, wake } = await frozen(t, {
    route: { onSend: wrap('route') },
    setUp: app =>
      app
        .addHook('onRequest', async (request, reply) => void reply.header('x-early', '1'))
        .addHook('onSend', wrap('app'))
  })
  const kept = await shopper.pay(other)
  const { response } = await wake()
  t.match(kept.body, /^route\(app\(\{/)
  t.has(response, { body: kept.body, headers: { 'x-early': '1' } })
})

t.test('a stream that is not sent is closed', async t => {
  const closed = []
  const STREAMS = {
    node: () =>
      new Readable({ read() {}, destroy: (error, done) => done(void closed.push('node')) }),
    web: () => new Response(new ReadableStream({ cancel: () => void closed.push('web') })),
    locked() {
      const stream = new ReadableStream()
      stream.getReader()
      return stream
    },
    none: () => undefined
  }
  for (const [name, make] of Object.entries(STREAMS)) {
    await t.test(name, async t => {
      const { other, shopper, wake } = await frozen(t)
      const kept = await shopper.pay(other)
      t.equal((await wake(make)).response.body, kept.body)
    })
  }
  t.strictSame(closed, ['node', 'web'])
})

t.test('a head that the handler has written itself stays, and changes nothing', async t => {
  const { other, shopper, wake } = await frozen(t)
  await shopper.pay(other)
  const { response, writes } = await wake((request, reply) => {
    reply.raw.writeHead(201)
    return reply.send(Readable.from(['own']))
  })
  t.strictSame({ body: response.body, writes }, { body: 'own', writes: [] })
})
