// The examples of docs/recovery.md.
import t from 'tap'
import { attemptIdOf } from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { build, listen } from '../../support/app.js'
import { snippet } from '../../support/docs.js'
import { ask, subject } from '../idempotency/till.js'
import { atTheTill, fleet, stall, timesOut } from './shop.js'

const PAGE = 'docs/recovery.md'

t.test('a payment whose provider times out ends by itself, under one attempt id', async t => {
  const fastify = await build(t, { subject })
  const ids = []
  const charge = (amount, id) => (ids.push(id) === 1 ? timesOut() : { amount })
  await snippet(PAGE, 'recover: true')({ fastify, charge, attemptIdOf })

  const api = createClient({ baseUrl: await listen(fastify) })
  const response = await api.fetch('/pay', { method: 'POST', json: { amount: 450 } })
  t.strictSame(await response.json(), { amount: 450 })
  t.strictSame({ runs: ids.length, ids: new Set(ids).size }, { runs: 2, ids: 1 })
})

t.test(
  'the recover function gives what the provider knows, and charges if it knows nothing',
  async t => {
    const CASES = [
      { known: { id: 'first' }, expected: { status: 200, body: { receipt: 'first' } } },
      { known: { declined: true }, expected: { status: 402, body: { declined: true } } },
      { known: undefined, expected: { status: 200, body: { receipt: 'new' } } }
    ]
    for (const { known, expected } of CASES) {
      const fastify = await build(t, { subject })
      const provider = { findPayment: async () => known, charge: async () => ({ id: 'new' }) }
      await snippet(PAGE, 'findPayment')({ fastify, handler: timesOut, ...provider })
      await ask(fastify, 'k')
      const response = await ask(fastify, 'k')
      t.strictSame({ status: response.statusCode, body: response.json() }, expected)
    }
  }
)

t.test('the webhook ends a call, asks to be sent again, and bears duplicates', async t => {
  for (const [declined, status] of [
    [false, 201],
    [true, 200]
  ]) {
    const fastify = await fleet(t).open({ config: { recover: false } })
    await snippet(PAGE, '/webhook')({ fastify, checkSignature: async () => {} })
    const shopper = await atTheTill(fastify)
    const { attemptId, wake } = await stall(t, fastify, shopper)
    const payload = { attemptId, declined, id: 'p1' }
    const deliver = async () =>
      (await fastify.inject({ method: 'POST', url: '/webhook', payload })).statusCode

    t.equal(await deliver(), 500)
    await wake((request, reply) => reply.code(202).header('x-ash-outcome', 'unknown').send())
    t.equal(await deliver(), 200)
    t.equal(await deliver(), 200)
    t.equal((await shopper.pay(fastify)).statusCode, status)
  }
})
