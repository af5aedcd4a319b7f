import t from 'tap'
import ash from 'fastify-ash'
import {
  bare,
  build,
  freezeClock,
  gate,
  guarded,
  refused,
  tally,
  until,
  withHeaders
} from '../../support/app.js'
import { ask, plainStore, signed, STORES, subject, till } from './till.js'

for (const [name, makeStore, skip] of STORES) {
  t.test(`on ${name}`, { skip }, async t => {
    const store = await makeStore(t)

    t.test('a new key runs the handler, and a repeat gets its answer', async t => {
      const app = await till(t, { store })
      const [first, again] = [await ask(app, 'a'), await ask(app, 'a')]
      t.strictSame(
        [first.statusCode, first.json(), first.headers['idempotent-replayed']],
        [201, { charge: 1 }, undefined]
      )
      t.strictSame(
        [again.statusCode, again.json(), again.headers['idempotent-replayed']],
        [201, { charge: 1 }, 'true']
      )
      t.strictSame((await ask(app, 'b')).json(), { charge: 2 })
      t.strictSame(app.charges, ['a', 'b'])
    })

    t.test(
      'of twenty calls with one key, one runs and the rest get 409 until it has ended',
      async t => {
        const paid = gate()
        const app = await till(t, { store, pay: () => paid })
        const answers = []
        const calls = Array.from({ length: 20 }, async () => answers.push(await ask(app, 'race')))
        await until(() => answers.length === 19)
        t.match(answers[0].headers, { 'retry-after': '1', 'x-ash-error': 'ASH_CALL_IN_PROGRESS' })
        refused(t, await ask(app, 'race', { body: { amount: 6 } }), 422)
        paid.open('paid')
        await Promise.all(calls)
        t.strictSame(
          [tally(answers), (await ask(app, 'race')).body, app.charges],
          [{ 200: 1, 409: 19 }, 'paid', ['race']]
        )
      }
    )

    t.test('a declined card can be tried again, with any content, until it succeeds', async t => {
      const app = await till(t, {
        store,
        pay: async ({ body }, reply) => reply.code(body.card === 'good' ? 200 : 402).send(body)
      })
      for (const card of ['bad', 'bad', 'worse'])
        t.match(await ask(app, 'card', { body: { card } }), {
          statusCode: 402,
          headers: { 'x-ash-outcome': 'failed' }
        })
      for (let times = 0; times < 2; times++)
        t.equal((await ask(app, 'card', { body: { card: 'good' } })).statusCode, 200)
      t.equal(app.charges.length, 4)
    })

    t.test('keys belong to a subject, and guests share theirs', async t => {
      const app = await till(t, { store })
      const charges = []
      for (const user of ['ann', 'bob', '', 'ann', ''])
        charges.push((await ask(app, 'shared', { user })).json().charge)
      t.strictSame(charges, [1, 2, 3, 1, 3])
    })
  })
}

t.test('a key that was used for another method, target or signed content gets 422', async t => {
  const config = { scope: ['amount'], headers: ['x-account'] }
  const app = await till(t, { config })
  app
    .put('/pay', guarded({ idempotent: true, ...config }), app.echo)
    .post('/refund', guarded({ idempotent: true, ...config }), app.echo)
  const url = '/pay?to=a%20b&x=1'
  await ask(app, 'k', { url })
  for (const change of [
    { method: 'PUT' },
    { url: '/refund?to=a%20b&x=1' },
    { url: '/pay?to=c&x=1' },
    { body: { amount: 6 } },
    { headers: { 'x-account': '2' } }
  ]) {
    const response = await ask(app, 'k', { url, ...change })
    refused(t, response, 422, /a key of its own/)
    t.equal(response.headers['x-ash-error'], 'ASH_IDEMPOTENCY_KEY_REUSED')
  }
  for (const change of [
    { body: { note: 'not signed', amount: 5 } },
    { url: '/pay?x=1&to=a%20b' }
  ]) {
    t.equal((await ask(app, 'k', { url, ...change })).headers['idempotent-replayed'], 'true')
  }
  t.strictSame([app.charges, app.runs], [['k'], []])
})

t.test('one URL is another target once a hook or a parser reads it differently', async t => {
  const READINGS = {
    'a parameter': request => (request.params.shop = 'other'),
    'a query': request => (request.query = { shop: 'other' }),
    'a query that is no plain object': request => (request.query = new Date(0))
  }
  const app = bare(t)
  app.addHook('onRequest', async request => void READINGS[request.headers['x-reading']]?.(request))
  await app.register(ash, { subject })
  app.post('/pay', guarded({ idempotent: true }), app.echo)

  await ask(app, 'k')
  for (const reading of Object.keys(READINGS)) {
    const { statusCode } = await ask(app, 'k', { headers: { 'x-reading': reading } })
    t.equal(statusCode, 422, reading)
  }
  t.equal((await ask(app, 'k')).headers['idempotent-replayed'], 'true')
})

t.test('a record is stored in ASCII, whatever its headers hold', async t => {
  const values = []
  const store = plainStore((run, operation, key, ...rest) => {
    if (operation === 'swap' && key.startsWith('idem:')) values.push(rest[1])
    return run()
  })
  const app = await till(t, { store, pay: (request, reply) => reply.header('x-to', 'Jörg').send() })
  await ask(app, 'k')
  t.match(values, [/^[ -~]*J\\u00f6rg[ -~]*$/])
  t.equal((await ask(app, 'k')).headers['x-to'], 'Jörg')
})

t.test('exact bytes count as signed content', async t => {
  const app = await till(t, { config: { body: 'bytes' } })
  const statuses = []
  for (const body of ['one', 'one', 'two'])
    statuses.push(
      (await ask(app, 'k', { body, headers: { 'content-type': 'text/plain' } })).statusCode
    )
  t.strictSame([statuses, app.charges], [[201, 201, 422], ['k']])
})

t.test('with no key, each request runs the handler', async t => {
  const app = await till(t)
  t.strictSame(
    [tally([await ask(app), await ask(app)]), app.charges],
    [{ 201: 2 }, [undefined, undefined]]
  )
})

t.test('takes a key quoted or bare, of up to 255 characters', async t => {
  const app = await till(t)
  const longest = 'x'.repeat(255)
  for (const key of ['a "b" \\c', '"a \\"b\\" \\\\c"', longest, `"${longest}"`])
    t.equal((await ask(app, key)).statusCode, 201)
  for (const key of ['', '""', '"open', '"a"b"', '"\\n"', 'é', `${longest}x`])
    refused(t, await ask(app, key), 485, /1 to 255/)
  t.strictSame(app.charges, ['a "b" \\c', longest])
})

t.test(
  'a key that is changed, stripped or added fails the proof, and a captured request never gets the answer',
  async t => {
    const app = await till(t)
    const request = await signed(app, 'k')
    for (const key of ['other', undefined])
      refused(t, await app.inject(withHeaders(request, { 'idempotency-key': key })), 460)
    refused(t, await app.inject(withHeaders(await signed(app), { 'idempotency-key': 'k' })), 460)
    t.equal((await app.inject(request)).statusCode, 201)
    refused(t, await app.inject(request), 452)
  }
)

t.test('an answer lasts 24 hours, or idempotencyTtlSeconds', async t => {
  const tick = freezeClock(t)
  for (const [options, seconds] of [
    [{}, 86_400],
    [{ idempotencyTtlSeconds: 60 }, 60]
  ]) {
    const app = await till(t, options)
    const charges = []
    for (const wait of [0, seconds - 1, 1]) {
      tick(wait)
      charges.push((await ask(app, 'k')).json().charge)
    }
    t.strictSame(charges, [1, 1, 2])
  }
})

t.test('idempotent without the subject option fails at start-up', async t => {
  const app = await build(t)
  await t.rejects(
    async () => app.post('/pay', guarded({ idempotent: true }), app.echo).ready(),
    /POST \/pay: idempotent needs the plugin's subject option/
  )
})
