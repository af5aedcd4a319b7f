import { Readable, Stream } from 'node:stream'
import formbody from '@fastify/formbody'
import t from 'tap'
import ash, { memoryStore } from 'fastify-ash'
import { injectSigned } from 'fastify-ash/testing'
import { bare, build, FORM_TYPE, guarded } from '../support/app.js'

const post = (app, url, more) => injectSigned(app, { method: 'POST', url, ...more })

t.test('takes what inject takes', async t => {
  const app = await build(t, { proxyPrefix: '/api', contextRoute: { url: '/ctx' } })
  await app.register(formbody)
  app.addContentTypeParser('*', { parseAs: 'string' }, async (request, text) => text)
  app.route({ method: ['GET', 'POST'], url: '/*', ...guarded(), handler: app.echo })
  app.post('/bytes', guarded({ body: 'bytes' }), app.echo)
  const cases = [
    ['/a é?q=1', { params: { '*': 'a é' }, query: { q: '1' } }],
    [{ query: 'q=2' }, { query: { q: '2' } }],
    [{ path: '/a?q=1', query: { q: ['a b', 'c'] } }, { query: { q: ['a b', 'c'] } }],
    [{ url: { pathname: '/a', query: { q: '3' } } }, { query: { q: '3' } }],
    [{ method: 'post', url: '/a', payload: { b: 1, a: undefined } }, { body: { b: 1 } }],
    [
      {
        method: 'POST',
        url: '/a',
        body: Readable.from(['{ "a"', ': 1 }']),
        headers: { 'Content-Type': 'application/json' }
      },
      { body: { a: 1 } }
    ],
    [{ method: 'POST', url: '/a', payload: 'q=a+b', headers: FORM_TYPE }, { body: { q: 'a b' } }],
    [
      { method: 'POST', url: '/a', payload: new URLSearchParams({ q: 'a b' }) },
      { body: { q: 'a b' } }
    ],
    [{ method: 'POST', url: '/bytes', payload: Buffer.from('{ }') }, { body: '{ }' }]
  ]
  for (const [options, seen] of cases)
    t.match((await injectSigned(app, options)).json(), { ...seen, ash: Object })
  t.equal((await injectSigned(app, '/a%3F')).statusCode, 485)
})

for (const awaited of [true, false]) {
  t.test(`follows scopes, subjects and flows ${awaited ? 'with' : 'without'} await`, async t => {
    const app = bare(t)
    const loading = app.register(ash, { subject: request => request.headers['x-user'] })
    if (awaited) await loading
    app
      .post('/cart', guarded({ chain: 'start' }), app.echo)
      .post('/pay', guarded({ chain: true, scope: ['amount'] }), app.echo)
    const as = (user, url, more) =>
      post(app, url, { headers: { 'x-user': user }, payload: { amount: 5, note: 'x' }, ...more })
    const flowOf = response => response.json().ash.chain.id

    t.equal((await as('ann', '/pay')).statusCode, 474)
    const [older, ann, bob] = [
      await as('ann', '/cart'),
      await as('ann', '/cart'),
      await as('bob', '/cart')
    ]
    t.equal(flowOf(await as('ann', '/pay')), flowOf(ann))
    t.equal(flowOf(await as('bob', '/pay')), flowOf(bob))
    t.equal(flowOf(await as('ann', '/pay', { previous: older })), flowOf(older))
    t.equal((await as('ann', '/cart', { subject: 'bob' })).statusCode, 461)
  })
}

t.test('finds the plugin in a child scope, with or without a context route', async t => {
  const app = bare(t)
  for (const [prefix, contextRoute] of [
    ['/a', {}],
    ['/b', false]
  ]) {
    app.register(
      async child => {
        await child.register(ash, { contextRoute })
        child.post('/pay', guarded(), app.echo)
      },
      { prefix }
    )
  }
  for (const url of ['/a/pay', '/b/pay']) t.equal((await post(app, url)).statusCode, 200)
  await t.rejects(post(bare(t), '/'), /not registered/)
})

t.test('reads a stream of the old kind, and passes its error on', async t => {
  const app = (await build(t)).post('/pay', guarded(), async request => request.body)
  function send(...events) {
    const payload = new Stream()
    payload.pipe = sink => {
      Stream.prototype.pipe.call(payload, sink)
      setImmediate(() => events.forEach(event => payload.emit(...event)))
    }
    return post(app, '/pay', { payload, headers: { 'content-type': 'application/json' } })
  }
  t.equal((await send(['data', '[1'], ['data', ']'], ['end'])).body, '[1]')
  await t.rejects(send(['error', new Error('unreadable')]), /unreadable/)
})

t.test('says so when the store has lost the context that was just issued', async t => {
  const inner = memoryStore()
  const store = {
    add: (...args) => inner.add(...args),
    swap: (...args) => inner.swap(...args),
    get: () => undefined
  }
  const app = await build(t, { store })
  app.post('/pay', guarded(), app.echo)

  await t.rejects(post(app, '/pay'), { name: 'TypeError', message: /does not have the context/ })
})
