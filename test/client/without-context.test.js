import t from 'tap'
import { bare, freezeClock, JSON_TYPE } from '../support/app.js'
import { clientOf, deliver, post } from '../support/books.js'
import { canonical, sign } from '../support/plain.js'
import { forgetfulStore, shop, spoilt } from './shop.js'

const SEND = { withoutContext: 'send' }
const signIn = {
  onRequest: async (request, reply) =>
    request.headers.authorization
      ? undefined
      : reply.code(401).header('www-authenticate', 'Bearer').send({ error: 'sign in' })
}

function withoutPlugin(t) {
  const app = bare(t)
  return app.post('/a/*', app.echo)
}

t.test("by default a call rejects, with the context route's response unread", async t => {
  const api = clientOf(await shop(t, { contextRoute: signIn }))
  const errors = await Promise.all(
    [1, 2].map(() => api.fetch('/a/1', post()).catch(error => error))
  )
  for (const { name, status, response } of errors) {
    t.strictSame(
      [
        name,
        status,
        response.bodyUsed,
        response.headers.get('www-authenticate'),
        await response.json()
      ],
      ['AshContextError', 401, false, 'Bearer', { error: 'sign in' }]
    )
  }
  t.strictSame(api.trips(), ['context', 'context'])
  t.throws(() => clientOf(null, { withoutContext: 'allow' }), /'reject' or 'send'/)
})

t.test(
  "with 'send', a public route answers, and a protected one gives the context route's response",
  async t => {
    const app = await shop(t, { contextRoute: signIn }, { '/public': false })
    const headers = new Headers()
    const api = clientOf(app, { ...SEND, headers })
    t.strictSame((await (await api.fetch('/public', post({ a: 1 }))).json()).body, { a: 1 })
    const response = await api.fetch('/a/1', post())
    t.strictSame([response.status, await response.json()], [401, { error: 'sign in' }])
    headers.set('authorization', 'ann')
    await api.fetch('/a/1', post())
    t.strictSame(api.trips(), [
      'context',
      '/public 200',
      'context',
      '/a/1 483',
      'context',
      '/a/1 200'
    ])
  }
)

t.test("with 'send', a handler's own 483 is the answer", async t => {
  const app = bare(t).post('/odd', (request, reply) => reply.code(483).send())
  t.equal((await clientOf(app, SEND).fetch('/odd', post())).status, 483)
})

t.test("with 'send', a call that was sent signed is never sent unsigned", async t => {
  const store = forgetfulStore()
  const app = await shop(t, { store, contextRoute: signIn })
  let authorization = 'ann'
  const api = clientOf(request => deliver(app, spoilt(request, { authorization })), SEND)
  await api.prefetch()
  store.forget()
  authorization = ''
  t.equal((await api.fetch('/a/1', post())).status, 401)
  await t.rejects(api.fetch('/a/1', post({}, { signal: AbortSignal.abort() })), {
    name: 'AbortError'
  })
  t.strictSame(api.trips(), ['context', '/a/1 450', 'context'])
  authorization = 'ann'
  await t.rejects(api.fetch('/a/1', post('\ud800')), { httpStatus: 484 })
})

t.test(
  "with 'send', a refused call rejects if the context route gave no refusal of its own",
  async t => {
    const app = await shop(t)
    for (const [answer, status] of [
      [() => new Response('<html>'), 200],
      [() => Promise.reject(new Error('blocked')), 0]
    ]) {
      await t.rejects(
        clientOf(request => (request.isAsk ? answer() : deliver(app, request)), SEND).fetch(
          '/a/1',
          post()
        ),
        { name: 'AshContextError', status }
      )
    }
  }
)

t.test('a missing context route', async t => {
  const tick = freezeClock(t)
  const [before, after] = [withoutPlugin(t), await shop(t, {}, { '/open': false })]
  async function missed() {
    let app = before
    const api = clientOf(request => deliver(app, request), SEND)
    for (const path of ['/a/1', '/a/2']) await api.fetch(path, post())
    t.strictSame(api.trips(), ['context', '/a/1 200', '/a/2 200'], 'is not asked on every call')
    return async (next, ...paths) => {
      app = next
      for (const path of paths) await api.fetch(path, post())
      return api.trips()
    }
  }
  t.strictSame(
    await (
      await missed()
    )(after, '/a/1', '/a/2'),
    ['/a/1 483', 'context', '/a/1 200', '/a/2 200'],
    'is found at the first refusal'
  )
  t.strictSame(
    await (
      await missed()
    )(await shop(t, { enforce: false }), '/a/1', '/a/2'),
    ['/a/1 200', 'context', '/a/2 200'],
    'or after the first report'
  )
  t.strictSame(
    await (
      await missed()
    )(await shop(t, { enforce: false, contextRoute: false }), '/a/1', '/a/2', '/a/3', '/a/4'),
    ['/a/1 200', 'context', '/a/2 200', '/a/3 200', '/a/4 200'],
    'but not after each'
  )
  const later = await missed()
  tick(60)
  t.strictSame(await later(after, '/open'), ['context', '/open 200'], 'or after a minute')
})

t.test('a report is never retried, and its cause comes up once', async t => {
  const store = forgetfulStore()
  const open = more =>
    shop(t, { store, enforce: false, subject: request => request.headers.cookie }, more)
  const [usual, deployed] = [await open(), await open({ '/a/*': { scope: ['amount'] } })]
  const causes = {
    ASH_CTX_NOT_FOUND: () => {
      store.forget()
      return request => deliver(usual, request)
    },
    ASH_SCOPE_MISMATCH: () => request => deliver(deployed, request),
    'ASH_BINDING_MISMATCH, for a new user': () => request =>
      deliver(usual, spoilt(request, { cookie: 'bob' })),
    'ASH_BINDING_MISMATCH, for a respelt URL': () => request =>
      deliver(usual, { ...request, path: request.path.replace('%20', '+') })
  }
  for (const [name, cause] of Object.entries(causes)) {
    let way = request => deliver(usual, request)
    const api = clientOf(request => way(request))
    await api.prefetch()
    way = cause()
    const reports = []
    for (let calls = 0; calls < 3; calls++)
      reports.push((await api.fetch('/a/1?q=a%20b', post())).headers.get('x-ash-report'))
    t.strictSame(
      [reports, usual.runs.splice(0).length + deployed.runs.splice(0).length],
      [[name.split(',')[0], null, null], 3],
      name
    )
  }
})

t.test(
  "takes a context in the specification's own shape, and signs with the local clock",
  async t => {
    const tick = freezeClock(t)
    const context = { nonce: 'ab'.repeat(32), context_id: 'ctx_1', binding: 'POST|/a/1|' }
    const headersFor = async (issued, wait = 0) => {
      const api = clientOf(request => Response.json(request.isAsk ? issued : request.headers))
      await api.prefetch('POST', '/a/1')
      tick(wait)
      return (await api.fetch('/a/1', post({ b: 1, a: 2 }))).json()
    }
    const expected = ts => ({ ...JSON_TYPE, ...sign(context, canonical({ a: 2, b: 1 }), { ts }) })
    t.strictSame(await headersFor(context, 7), expected(1_800_000_007))
    t.strictSame(
      await headersFor({ ...context, expires_at: 1_800_000_300 }),
      expected(1_800_000_007)
    )
    t.strictSame(
      await headersFor({ ...context, issued_at: 1_700_000_000 }),
      expected(1_700_000_000)
    )
  }
)

t.test("asks again without our fields where another server's schema refuses them", async t => {
  const app = await shop(t)
  for (const status of [400, 422]) {
    const api = clientOf(request =>
      request.isAsk && Object.keys(JSON.parse(request.body)).length > 2
        ? new Response(null, { status })
        : deliver(app, request)
    )
    for (const path of ['/a/1', '/a/2']) await api.fetch(path, post())
    t.strictSame(api.trips(), ['context', 'context', '/a/1 200', 'context', '/a/2 200'])
  }
  const api = clientOf(() => new Response(null, { status: 400 }))
  await t.rejects(api.fetch('/a/1'), { status: 400 })
  await t.rejects(api.prefetch('GET', '/a/1'), { status: 400 })
  t.equal(api.trips().length, 3)
})
