import t from 'tap'
import { freezeClock, guarded } from '../../support/app.js'
import { ask, plainStore, STORES, till } from '../idempotency/till.js'

async function shop(t, options) {
  const app = await till(t, { config: { chain: { after: 'POST /shipping' } }, ...options })
  app.post('/cart', guarded({ chain: 'start' }), app.echo)
  app.post('/shipping', guarded({ chain: { after: ['POST /cart', 'POST /shipping'] } }), app.echo)
  app.post(
    '/account',
    guarded({ chain: { after: ['POST /cart', 'POST /account'], fromGuest: true } }),
    app.echo
  )
  app.post('/note', guarded(), app.echo)
  return app
}
const step = (app, url, after, user) => ask(app, undefined, { url, after, user })
const outcome = response =>
  response.statusCode === 474 ? response.json().reason : response.statusCode

t.test('each cause of a 474 has its reason, and a message of its own', async t => {
  const tick = freezeClock(t)
  const app = await shop(t, { chainTtlSeconds: 100 })
  const cart = await step(app, '/cart')
  const refusals = [
    await step(app, '/pay'),
    await step(app, '/note', cart),
    await step(app, '/pay', cart),
    await step(app, '/shipping', cart, 'bob')
  ]
  const shipping = await step(app, '/shipping', cart)
  refusals.push(await step(app, '/shipping', cart))
  tick(100)
  refusals.push(await step(app, '/pay', shipping))
  t.strictSame(refusals.map(outcome), [
    'missing',
    'unexpected',
    'wrong-step',
    'subject',
    'followed',
    'unknown'
  ])
  t.equal(new Set(refusals.map(response => response.json().message)).size, 6)
})

for (const [name, makeStore, skip] of STORES) {
  t.test(`on ${name}`, { skip }, async t => {
    const app = await shop(t, { store: await makeStore(t) })
    const shipped = async () => step(app, '/shipping', await step(app, '/cart'))

    t.test("another subject's link does not show whether it was followed", async t => {
      const after = await shipped()
      const probe = () =>
        Promise.all(
          [
            [undefined, 'bob'],
            ['k', 'bob'],
            [undefined, '']
          ].map(async ([key, user]) => (await ask(app, key, { after, user })).body)
        )
      const before = await probe()
      t.equal(outcome(await step(app, '/pay', after)), 201)
      t.strictSame(await probe(), before)
      t.strictSame(
        before.map(body => JSON.parse(body).reason),
        ['subject', 'subject', 'subject']
      )
    })

    t.test("fromGuest hands a guest's flow to one user", async t => {
      const cart = await step(app, '/cart', undefined, '')
      t.equal(outcome(await step(app, '/shipping', cart, 'ann')), 'subject')
      const taken = await step(app, '/account', cart, 'ann')
      t.match(taken.json().ash, {
        subject: 'ann',
        chain: { id: cart.json().ash.chain.id, step: 2 }
      })
      const outcomes = []
      for (const [after, user] of [
        [cart, 'bob'],
        [cart, ''],
        [taken, 'bob'],
        [taken, ''],
        [taken, 'ann']
      ])
        outcomes.push(outcome(await step(app, '/account', after, user)))
      t.strictSame(outcomes, ['followed', 'followed', 'subject', 'subject', 200])
    })

    t.test(
      'a step that lists itself can be taken again, and only its last link leads on',
      async t => {
        const first = await shipped()
        const second = await step(app, '/shipping', first)
        t.strictSame(
          [outcome(await step(app, '/pay', first)), outcome(await step(app, '/pay', second))],
          ['followed', 201]
        )
      }
    )

    t.test(
      'another body or another key on a followed link gets 474, and the same key on another flow 422',
      async t => {
        const after = await shipped()
        const paid = await ask(app, 'once', { after })
        const other = await shipped()
        const outcomes = []
        for (const [key, options] of [
          ['once', { after, body: { amount: 6 } }],
          ['new', { after }],
          [undefined, { after }],
          ['once', { after: other }],
          ['new', { after: other }]
        ]) {
          outcomes.push(outcome(await ask(app, key, options)))
        }
        t.strictSame(outcomes, ['followed', 'followed', 'followed', 422, 201])
        t.match(await ask(app, 'once', { after }), {
          body: paid.body,
          headers: { 'x-ash-step': '3' }
        })
      }
    )
  })
}

t.test('a followed link whose owner is not on record counts as followed', async t => {
  const app = await shop(t, {
    store: plainStore((run, operation, key) =>
      key.startsWith('owner:') && operation === 'get' ? undefined : run()
    )
  })
  const cart = await step(app, '/cart')
  await step(app, '/shipping', cart)
  t.equal(outcome(await step(app, '/shipping', cart)), 'followed')
})
