// Where `enforce` is off, a call with a key is held only to the checks that guard its key.
import t from 'tap'
import { AshError } from 'fastify-ash'
import { build, guarded, refused, slowStore, withHeaders } from '../../support/app.js'
import { clientOf, post } from '../../support/books.js'
import { eventsOn } from '../../support/events.js'
import { ask, signed, STORES, subject } from '../idempotency/till.js'

const PAY = { idempotent: true, chain: { after: 'POST /shipping' } }

async function watchedShop(t, options, pay = () => {}) {
  const app = await build(t, { subject, enforce: false, ...options })
  app.charges = []
  app.post('/cart', guarded({ chain: 'start' }), async () => ({}))
  app.post('/shipping', guarded({ chain: { after: 'POST /cart' } }), async () => ({}))
  app.post('/pay', guarded(PAY), async (request, reply) => {
    app.charges.push(request.ash)
    return pay(reply) ?? { charge: app.charges.length }
  })
  return app
}

const step = (app, url, after) => ask(app, undefined, { url, after })
const summaryOf = ({ statusCode, headers, body }) => ({
  statusCode,
  body,
  report: headers['x-ash-report'],
  isReplayed: headers['idempotent-replayed'] === 'true'
})

/** Each gives the step that Pay claims to follow. */
const BROKEN_LINKS = {
  'no link': async () => undefined,
  'a link that the server does not know': async () => ({ proof: 'a'.repeat(64) }),
  'the link of the wrong step': app => step(app, '/cart')
}

for (const [storeName, makeStore, skip] of STORES) {
  for (const [name, makeLink] of Object.entries(BROKEN_LINKS)) {
    t.test(`a call with ${name} is reported, and runs once, on ${storeName}`, { skip }, async t => {
      const app = await watchedShop(t, { store: await makeStore(t) })
      const after = await makeLink(app)
      const reported = eventsOn(t, 'reported')
      const paid = { statusCode: 200, body: '{"charge":1}' }

      const first = await ask(app, 'k', { after })
      t.strictSame(summaryOf(first), { ...paid, report: 'ASH_CHAIN_BROKEN', isReplayed: false })
      const repeat = await ask(app, 'k', { after })
      t.strictSame(summaryOf(repeat), { ...paid, report: undefined, isReplayed: true })
      refused(t, await ask(app, 'k', { after, body: { amount: 6 } }), 422)
      t.strictSame(app.charges, [null], 'one charge, which does not pass for verified')
      t.equal(reported.length, 1)
    })
  }
}

t.test('a call whose link holds is not reported', async t => {
  const app = await watchedShop(t)
  const after = await step(app, '/shipping', await step(app, '/cart'))
  t.has(summaryOf(await ask(app, 'k', { after })), { statusCode: 200, report: undefined })
  t.equal(app.charges[0].idempotencyKey, 'k')
})

t.test('copies that come together run once', async t => {
  const app = await watchedShop(t, { store: slowStore() })
  const copies = await Promise.all([1, 2, 3, 4].map(() => signed(app, 'k')))
  await Promise.all([...copies, ...copies].map(copy => app.inject(copy)))
  t.equal(app.charges.length, 1)
})

t.test('a decline frees the key, and a doubt holds it', async t => {
  const answers = [
    reply => reply.code(402).send({}),
    reply => reply.code(500).header('x-ash-outcome', 'unknown').send({})
  ]
  const app = await watchedShop(t, {}, reply => answers.shift()(reply))
  t.equal((await ask(app, 'k')).headers['x-ash-outcome'], 'failed')
  t.equal((await ask(app, 'k')).headers['x-ash-outcome'], 'unknown')
  refused(t, await ask(app, 'k'), 409)
  t.equal(app.charges.length, 2)
})

t.test('a bad proof is refused, even with a broken link', async t => {
  const app = await watchedShop(t)
  const forged = withHeaders(await signed(app, 'k'), { 'x-ash-proof': 'a'.repeat(64) })
  refused(t, await app.inject(forged), 460)
  t.strictSame(app.charges, [])
})

for (const prefix of ['link:', 'idem:']) {
  t.test(`a store that fails on its ${prefix} records gives 500`, async t => {
    let isDown = false
    const store = slowStore((operation, key) => {
      if (isDown && key.startsWith(prefix)) throw new AshError('ASH_INTERNAL_ERROR', 'down')
    })
    const app = await watchedShop(t, { store })
    const after = await step(app, '/shipping', await step(app, '/cart'))
    isDown = true
    refused(t, await ask(app, 'k', { after }), 500)
    t.strictSame(app.charges, [])
  })
}

t.test('strict is waived too', async t => {
  const app = await watchedShop(t, { strict: true })
  t.has(summaryOf(await ask(app, 'k')), { statusCode: 200, report: 'ASH_MODE_VIOLATION' })
  t.has(summaryOf(await ask(app, 'k')), { statusCode: 200, isReplayed: true })
  t.equal(app.charges.length, 1)
})

t.test('an enforce function decides', async t => {
  const app = await watchedShop(t, { enforce: async ({ headers }) => headers['x-user'] === 'ann' })
  refused(t, await ask(app, 'k', { user: 'ann' }), 474)
  t.equal((await ask(app, 'k', { user: 'bob' })).statusCode, 200)
  t.equal(app.charges.length, 1)
})

t.test('a key that every shopper without a link would share is refused', async t => {
  const app = await watchedShop(t)
  refused(t, await ask(app, 'c'.repeat(64), { user: '' }), 474)
  t.strictSame(app.charges, [])
})

const chargeOf = async response => (await (await response).json()).charge

t.test('guests whose flows have no link each get their own charge', async t => {
  const app = await watchedShop(t)
  const api = clientOf(app)
  t.equal(await chargeOf(api.chain().fetch('/pay', post())), 1)
  t.equal(await chargeOf(api.chain().fetch('/pay', post())), 2)
})

const BROKEN_FLOWS = { 'no link': undefined, 'a link that has expired': 'a'.repeat(64) }
for (const [name, saved] of Object.entries(BROKEN_FLOWS)) {
  t.test(`a flow with ${name} pays once for many clicks, and again for a new order`, async t => {
    const flow = clientOf(await watchedShop(t)).chain(saved)
    const pay = () => chargeOf(flow.fetch('/pay', post()))
    t.strictSame(await Promise.all([pay(), pay()]), [1, 1])
    t.equal(await pay(), 1)
    await flow.fetch('/shipping', post())
    t.equal(await pay(), 2)
  })
}

t.test('a flow with no link keeps its key through a reload', async t => {
  const app = await watchedShop(t)
  const flow = clientOf(app).chain()
  await flow.fetch('/shipping', post())
  const saved = flow.save()
  t.equal(await chargeOf(flow.fetch('/pay', post())), 1)
  t.equal(await chargeOf(clientOf(app).chain(saved).fetch('/pay', post())), 1)
})
