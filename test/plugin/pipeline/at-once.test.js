// Where the store answers at once, a call's answer may leave at once. It must still be the answer
// that was kept, whatever the handler does next.
import { Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { build, freezeClock, gate, guarded } from '../../support/app.js'
import { LEASE } from '../recovery/shop.js'
import { ask, subject, till } from '../idempotency/till.js'

const slowHook = async (request, reply, payload) => (await nextTurn()) ?? payload

t.test('an answer that the handler of a call returns waits on no promise', async t => {
  const app = await build(t, { subject })
  function send(request, reply) {
    queueMicrotask(() => app.runs.push({ hasLeft: reply.raw.writableEnded }))
    return {}
  }
  app.post('/pay', guarded({ idempotent: true }), send)
  app.post('/cart', guarded({ idempotent: true, chain: 'start' }), send)
  app.post('/next', guarded({ idempotent: true, chain: true }), send)

  await ask(app, 'pay')
  await ask(app, 'next', { url: '/next', after: await ask(app, 'cart', { url: '/cart' }) })
  t.strictSame(app.runs, Array(3).fill({ hasLeft: true }))
})

t.test('a call waits on no promise before its handler', async t => {
  let hasTicked
  function preHandler(request, reply, done) {
    hasTicked = false
    queueMicrotask(() => (hasTicked = true))
    done()
  }
  const app = await till(t, { route: { preHandler }, pay: () => ({ hasTicked }) })
  t.strictSame((await ask(app, 'k')).json(), { hasTicked: false })
})

const AFTERTHOUGHTS = {
  'does not return its reply': () => {},
  'returns another answer': reply => reply.code(500) && 'another',
  throws: () => {
    throw new Error('The receipt could not be mailed.')
  },
  'answers again': reply => void reply.code(500).send('again')
}
const SLOW_WAYS = {
  'a slow onSend hook': { route: { onSend: slowHook }, body: () => 'paid' },
  'a stream': { body: () => Readable.from(['paid']) }
}

for (const [way, { route, body }] of Object.entries(SLOW_WAYS)) {
  for (const [name, afterthought] of Object.entries(AFTERTHOUGHTS)) {
    t.test(`with ${way}, the answer stands though the handler ${name}`, async t => {
      async function pay(request, reply) {
        reply.code(201).send(body())
        return afterthought(reply)
      }
      const app = await till(t, { route, pay })
      const { statusCode, body: text } = await ask(app, 'k')
      t.strictSame({ statusCode, text }, { statusCode: 201, text: 'paid' })
    })
  }
}

t.test('a second answer that a slow serializing hook has let by is dropped', async t => {
  const pay = (request, reply) => void reply.send({ first: true }).send({ first: false })
  const app = await till(t, { route: { preSerialization: slowHook }, pay })
  t.strictSame((await ask(app, 'k')).json(), { first: true })
  await nextTurn()
  t.strictSame((await ask(app, 'k')).json(), { first: true }, 'and the first is kept')
  t.notMatch(JSON.stringify(app.logs), /ERR_HTTP_HEADERS_SENT|already sent/)
})

t.test('a returned answer that a timeout has overtaken is kept, and not sent', async t => {
  const timedOut = gate()
  const preSerialization = (request, reply, payload) => timedOut.then(() => payload)
  const route = { handlerTimeout: 20, preSerialization }
  const app = await till(t, { route, pay: async () => ({ paid: true }) })
  const { statusCode } = await ask(app, 'k')
  timedOut.open()
  await nextTurn()
  t.strictSame(
    { statusCode, repeat: (await ask(app, 'k')).json() },
    { statusCode: 503, repeat: { paid: true } }
  )
  t.notMatch(JSON.stringify(app.logs), /ERR_HTTP_HEADERS_SENT|already sent/)
})

for (const phase of ['preSerialization', 'onSend']) {
  t.test(`no handler starts while a guard's answer is in a ${phase} hook`, async t => {
    // The guard does not return its reply, so Fastify goes on unless the answer has left.
    const preHandler = async (request, reply) => void reply.code(401).send({})
    async function twoAwaits(request, reply, payload) {
      await Promise.resolve()
      return await payload
    }
    const app = await build(t, { subject })
    const hooks = { preHandler, [phase]: twoAwaits }
    app.post('/pay', guarded({ idempotent: true }, hooks), app.echo)
    app.post('/cart', guarded({ chain: 'start' }, hooks), app.echo)

    const call = await ask(app, 'k')
    const step = await ask(app, undefined, { url: '/cart' })
    await nextTurn()
    t.strictSame(
      { call: call.statusCode, step: step.statusCode, runs: app.runs.length },
      { call: 401, step: 401, runs: 0 }
    )
  })
}

t.test('a store that fails at once, under a lapsed lease, has the client ask again', async t => {
  const tick = freezeClock(t)
  const store = memoryStore()
  function pay() {
    tick(LEASE)
    t.capture(store, 'swap', () => {
      throw new Error('The store is down.')
    })
    return 'paid'
  }
  const app = await till(t, { store, pay, leaseSeconds: LEASE, config: { recover: true } })
  const { statusCode, headers } = await ask(app, 'k')
  t.strictSame(
    { statusCode, outcome: headers['x-ash-outcome'] },
    { statusCode: 409, outcome: 'unknown' }
  )
})
