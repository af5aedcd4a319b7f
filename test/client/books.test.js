import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { freezeClock, gate, guarded, tally } from '../support/app.js'
import { clientOf, deliver, post, times } from '../support/books.js'
import { asks, forgetfulStore, shop, spoilt, withoutExtras } from './shop.js'

const subject = request => request.headers.authorization ?? request.headers.cookie
const subjectOf = async pending => (await (await pending).json()).ash.subject
const settled = () => new Promise(resolve => setImmediate(resolve))

t.test(
  'one book serves any URL, and the first call to each kind of route takes one trip',
  async t => {
    const api = clientOf(await shop(t))
    await Promise.all([api.prefetch(), api.prefetch()])
    await api.prefetch()
    t.strictSame(api.trips(), ['context'])
    const flow = api.chain()
    const paths = [
      '/a/1?b=2&a=%20',
      '/orders/7/pay',
      '/orders/draft/pay',
      '/bytes',
      '/cart',
      '/pay'
    ]
    for (const path of paths) await flow.fetch(path, post({ note: 'x', amount: 5 }))
    t.strictSame(
      api.trips(),
      paths.map(path => `${path} 200`)
    )
  }
)

t.test('600 calls in turn, or 400 at once, take a few books', async t => {
  const store = forgetfulStore()
  const app = await shop(t, { store })
  let api = clientOf(app)
  for (let at = 1; at <= 600; at++) {
    await api.fetch(`/a/${at}`, post())
    if (at === 200) t.equal(store.added, 1)
  }
  t.strictSame([asks(api.trips()), app.runs.length], [3, 600])

  api = clientOf(app)
  t.strictSame(tally(await Promise.all(times(400, at => api.fetch(`/a/${at}`, post())))), {
    200: 400
  })
  const trips = api.trips()
  t.strictSame([asks(trips), trips.length], [2, 402])
})

t.test('renews a book before it expires, but only when it is used', async t => {
  const tick = freezeClock(t)
  const app = await shop(t)
  let held
  const api = clientOf(async request => {
    if (request.isAsk) await held
    return deliver(app, request)
  })
  await api.prefetch()
  held = gate()
  tick(230)
  await settled()
  t.strictSame(api.trips(), ['context'])
  for (const path of ['/a/1', '/a/2']) await api.fetch(path, post())
  t.strictSame(api.trips(), ['context', '/a/1 200', '/a/2 200'], 'no call waits for the renewal')
  held.open()
  await api.prefetch()
  tick(200)
  await api.fetch('/a/3', post())
  tick(3600)
  await api.fetch('/a/4', post())
  t.strictSame(api.trips(), ['/a/3 200', 'context', '/a/4 200'])
})

t.test('a renewal that fails harms no call, and is not repeated', async t => {
  const tick = freezeClock(t)
  const app = await shop(t)
  let isDown = false
  const api = clientOf(request =>
    request.isAsk && isDown ? Promise.reject(new Error('down')) : deliver(app, request)
  )
  await api.prefetch()
  isDown = true
  tick(230)
  for (const path of ['/a/1', '/a/2']) await api.fetch(path, post())
  t.strictSame(api.trips(), ['context', 'context', '/a/1 200', '/a/2 200'])
})

t.test('calls share one request for a book', async t => {
  const app = await shop(t)
  /** Holds the first request back until `held` opens, and lets `first` answer it. */
  function waiting(first = request => deliver(app, request)) {
    const [held, signals] = [gate(), []]
    const api = clientOf(request =>
      request.isAsk && signals.push(request.signal) === 1
        ? held.then(() => first(request))
        : deliver(app, request)
    )
    return { api, held, signals }
  }

  for (const quitter of [0, 1]) {
    t.test(`the abort of call ${quitter + 1} fails no other`, async t => {
      const { api, held, signals } = waiting()
      const controller = new AbortController()
      const calls = times(3, at =>
        api.fetch('/a/1', post({}, { signal: at === quitter ? controller.signal : undefined }))
      )
      await settled()
      controller.abort()
      await t.rejects(calls.splice(quitter, 1)[0], { name: 'AbortError' })
      held.open()
      t.strictSame(
        [tally(await Promise.all(calls)), signals.map(signal => signal.aborted)],
        [{ 200: 2 }, [false]]
      )
    })
  }

  t.test('it is aborted with the last of them', async t => {
    const { api, signals } = waiting()
    const controller = new AbortController()
    const calls = times(2, () => api.fetch('/a/1', post({}, { signal: controller.signal })))
    await settled()
    controller.abort()
    for (const call of calls) await t.rejects(call, { name: 'AbortError' })
    t.equal(signals[0].aborted, true)
    t.equal((await api.fetch('/a/1', post())).status, 200)
  })

  t.test("one call's bad URL fails no other", async t => {
    const { api, held } = waiting()
    const [bad, good] = [
      api.fetch('/a/%3F', post()),
      api.fetch('/a/1', post({}, { signal: new AbortController().signal }))
    ]
    held.open()
    await t.rejects(bad, { status: 485 })
    t.equal((await good).status, 200)
  })

  t.test('one that hangs holds up no later call', async t => {
    const tick = freezeClock(t)
    const { api } = waiting()
    void api.fetch('/a/1', post())
    await settled()
    tick(10)
    t.equal((await api.fetch('/a/2', post())).status, 200)
  })

  t.test('a book that comes too late to use does not make them queue', async t => {
    const tick = freezeClock(t)
    const { api, held } = waiting()
    const calls = times(3, () => api.fetch('/a/1', post()))
    await settled()
    tick(299)
    held.open()
    t.strictSame(tally(await Promise.all(calls)), { 200: 3 })
    t.equal(asks(api.trips()), 3)
  })
})

t.test('after a restart, calls get one new book', async t => {
  const store = forgetfulStore()
  const app = await shop(t, { store })
  const api = clientOf(app)
  await api.fetch('/a/1', post())
  store.forget()
  for (const path of ['/a/2', '/a/3']) await api.fetch(path, post())
  t.strictSame(api.trips().slice(2), ['/a/2 450', 'context', '/a/2 200', '/a/3 200'])

  store.forget()
  t.strictSame(tally(await Promise.all(times(20, () => api.fetch('/a/4', post())))), { 200: 20 })
  api.trips()
  await api.fetch('/a/5', post())
  t.strictSame([api.trips(), app.runs.length], [['/a/5 200'], 24])
})

t.test('when the user changes', async t => {
  const app = await shop(t, { subject })
  const stock = api =>
    Promise.all([api.prefetch(), api.prefetch('POST', '/a/1', 3)]).then(api.trips)

  t.test('a new token drops what was kept, with no refusal', async t => {
    const headers = new Headers({ authorization: 'ann' })
    const api = clientOf(app, { headers })
    await stock(api)
    headers.set('authorization', 'bob')
    for (const path of ['/a/1', '/a/2']) t.equal(await subjectOf(api.fetch(path, post())), 'bob')
    t.strictSame(api.trips(), ['context', '/a/1 200', '/a/2 200'])
  })

  t.test('what was on its way for the old user is dropped too', async t => {
    const headers = new Headers({ authorization: 'ann' })
    const api = clientOf(app, { headers })
    const stocking = stock(api)
    headers.set('authorization', 'bob')
    await Promise.all([stocking, api.prefetch()])
    await api.fetch('/a/1', post())
    t.strictSame(api.trips(), ['/a/1 200'])
  })

  for (const [first, second] of [
    ['/a/1', '/a/2'],
    ['/a/2', '/a/1']
  ]) {
    t.test(`a cookie that it cannot see costs one refusal, at ${first}`, async t => {
      let cookie = 'ann'
      const api = clientOf(request => deliver(app, spoilt(request, { cookie })))
      await stock(api)
      cookie = 'bob'
      for (const path of [first, second]) t.equal(await subjectOf(api.fetch(path, post())), 'bob')
      t.strictSame(api.trips(), [`${first} 461`, 'context', `${first} 200`, `${second} 200`])
    })
  }

  t.test("a call's own authorization or cookie leaves the book alone", async t => {
    const api = clientOf(app)
    await stock(api)
    for (const name of ['authorization', 'cookie'])
      t.equal(await subjectOf(api.fetch('/a/1', post({}, { headers: { [name]: 'bob' } }))), 'bob')
    await api.fetch('/a/2', post())
    t.strictSame(api.trips(), ['context', '/a/1 200', 'context', '/a/1 200', '/a/2 200'])
  })

  t.test('calls with and without cookies each have a book', async t => {
    const api = clientOf(request =>
      deliver(app, spoilt(request, request.credentials === 'include' && { cookie: 'ann' }))
    )
    for (const credentials of ['include', undefined, 'include', undefined])
      await api.fetch('/a/1', post({}, { credentials }))
    t.strictSame(api.trips(), ['context', '/a/1 200', 'context', ...Array(3).fill('/a/1 200')])
  })

  t.test('a context route that never sees the user is not asked again and again', async t => {
    const api = clientOf(request =>
      deliver(app, spoilt(request, !request.isAsk && { cookie: 'ann' }))
    )
    await api.fetch('/a/1', post())
    t.strictSame(api.trips(), ['context', '/a/1 461'])
  })
})

t.test('behind a proxy that respells URLs', async t => {
  const respelling = app =>
    clientOf(request => deliver(app, { ...request, path: request.path.replace('%20', '+') }))

  t.test('it falls back to single contexts, and remembers', async t => {
    const api = respelling(await shop(t))
    const tripsTo = async path =>
      (await api.fetch(path, post())) &&
      api
        .trips()
        .map(trip => trip.replace(path, '').trim())
        .join()
    await api.prefetch().then(api.trips)
    t.equal(await tripsTo('/a/1?q=a%20b'), '461,context,200')
    t.equal(await tripsTo('/a/1?q=c%20d'), 'context,200')
    t.equal(await tripsTo('/a/2?q=a'), '200')
    t.equal(await tripsTo('/a/3?q=a%20b'), '461,context,200')
    t.equal(await tripsTo('/a/4?q=a%20b'), 'context,200', 'a second path shows a habit')
    t.equal(await tripsTo('/a/5'), '200', 'a plain URL still uses the book')
  })

  t.test("it does so where neither the refusal's body nor its hint comes through", async t => {
    const api = respelling(
      await shop(t, {
        onRefusal: (error, request, reply) => reply.removeHeader('x-ash-hint').send('no')
      })
    )
    t.equal((await api.fetch('/a/1?q=a%20b', post())).status, 200)
  })

  t.test('a URL whose meaning changes is still refused', async t => {
    const app = await shop(t)
    const api = clientOf(request =>
      deliver(app, { ...request, path: request.path.replace('to=ann', 'to=eve') })
    )
    t.strictSame([(await api.fetch('/a/1?to=ann', post())).status, app.runs], [461, []])
  })
})

t.test('where a server has no books, it uses single contexts for a while', async t => {
  const tick = freezeClock(t)
  const app = await shop(t)
  let isOld = true
  const api = clientOf(request =>
    deliver(app, request.isAsk && isOld ? withoutExtras(request) : request)
  )
  t.strictSame(tally(await Promise.all(times(3, () => api.fetch('/orders/1/pay', post())))), {
    200: 3
  })
  await api.prefetch()
  t.equal(asks(api.trips()), 3, 'no context is wasted')
  isOld = false
  for (const [seconds, expected] of [
    [60, 2],
    [60, 1]
  ]) {
    tick(seconds)
    for (const path of ['/a/1', '/a/2']) await api.fetch(path, post())
    t.equal(asks(api.trips()), expected)
  }
})

t.test('after a fresh book fails, it uses single contexts', async t => {
  const app = await shop(t)
  const api = clientOf(request =>
    deliver(
      app,
      spoilt(
        request,
        request.headers['x-ash-context-id']?.startsWith('ashb_') && {
          'x-ash-context-id': 'unknown'
        }
      )
    )
  )
  await api.prefetch().then(api.trips)
  for (const path of ['/a/1', '/a/2']) await api.fetch(path, post())
  t.strictSame(api.trips(), [
    '/a/1 450',
    'context',
    '/a/1 450',
    'context',
    '/a/1 200',
    'context',
    '/a/2 200'
  ])
})

const POLICIES = {
  whole: true,
  scoped: { scope: ['amount'] },
  wider: { scope: ['amount', 'note'] },
  bytes: { body: 'bytes' },
  headers: { headers: ['x-tenant'] },
  opening: { chain: 'start' },
  following: { chain: true },
  idempotent: { idempotent: true }
}

t.test('a book that outlives a deploy learns the new policy', async t => {
  const store = memoryStore()
  const apps = await Promise.all(
    Object.values(POLICIES).map(policy => shop(t, { store, subject }, { '/x/:id': policy }))
  )
  for (const [from, before] of Object.keys(POLICIES).entries()) {
    for (const [to, after] of Object.keys(POLICIES).entries()) {
      let app = apps[from]
      const api = clientOf(request => deliver(app, request), {
        headers: { authorization: 'ann', 'x-tenant': 'a' }
      })
      const flow = api.chain()
      await flow.fetch('/cart', post())
      app = apps[to]
      app.runs.length = 0
      const statuses = []
      for (const id of [1, 2])
        statuses.push((await flow.fetch(`/x/${id}`, post({ note: 'x', amount: 5 }))).status)
      const refusals = api.trips().filter(trip => / 4\d\d$/.test(trip))
      t.strictSame(
        [statuses, app.runs.length, refusals.filter(trip => trip.startsWith('/x/2'))],
        [[200, 200], 2, []],
        `${before} to ${after}`
      )
    }
  }
})

t.test('what it learnt before a deploy gives way to the new table', async t => {
  const store = memoryStore()
  const rewriteUrl = request => request.url.replace('/old', '/bytes')
  let app = await shop(t, { store }, {}, { rewriteUrl })
  const api = clientOf(request => deliver(app, request))
  const call = path => api.fetch(path, post({ note: 'x', amount: 5 }))
  for (const path of ['/old', '/old']) await call(path)
  t.strictSame(api.trips(), ['context', '/old 460', '/old 200', '/old 200'])
  app = await shop(t, { store }, { '/old': POLICIES.scoped, '/new': POLICIES.scoped })
  for (const path of ['/new', '/a/1', '/old']) await call(path)
  t.strictSame(api.trips(), ['/new 473', '/new 200', 'context', '/a/1 200', '/old 200'])
})

t.test('a refusal that teaches nothing is not retried', async t => {
  const app = await shop(t)
  const api = clientOf(request =>
    deliver(app, request.isAsk ? request : { ...request, body: '{"amount":6}' })
  )
  for (const path of ['/a/1', '/orders/1/pay']) await api.fetch(path, post())
  t.strictSame(api.trips(), ['context', '/a/1 460', '/orders/1/pay 460'])
})

t.test('twins by version or host each get their own policy', async t => {
  const store = forgetfulStore()
  const app = await shop(t, { store })
  const twins = [
    [{ version: '1.0.0' }, POLICIES.scoped],
    [{ version: '2.0.0' }, POLICIES.bytes],
    [{ host: 'a.test' }, POLICIES.bytes],
    [{ host: 'b.test' }, POLICIES.scoped]
  ]
  for (const [constraints, policy] of twins)
    app.post(`/${Object.keys(constraints)}`, guarded(policy, { constraints }), app.echo)
  const api = clientOf(app)
  const call = version =>
    api.fetch(
      '/version',
      post({ note: 'x', amount: 5 }, { headers: { 'accept-version': version } })
    )
  for (const version of ['1.x', '2.x', '1.x', '2.x']) await call(version)
  t.strictSame(api.trips(), [
    'context',
    'context',
    '/version 200',
    'context',
    ...Array(3).fill('/version 200')
  ])

  const versioned = clientOf(app, { headers: { 'accept-version': '1.x' } })
  await versioned.prefetch('POST', '/version', 2)
  await versioned.fetch('/version', post())
  t.strictSame(versioned.trips(), ['context', '/version 200'])

  for (const host of ['a.test', 'b.test']) {
    const hosted = clientOf(request => deliver(app, spoilt(request, { host })))
    await hosted.fetch('/host', post({ note: 'x', amount: 5 }))
    t.strictSame(hosted.trips(), ['context', 'context', '/host 200'])
  }

  store.forget()
  await call('1.x')
  t.strictSame(api.trips(), ['/version 450', 'context', '/version 200'])
})

t.test('a book leaves it to the server to judge a URL that it cannot read', async t => {
  const api = clientOf(await shop(t))
  await api.prefetch()
  for (const path of ['/a/%3F', '/a/%zz'])
    await t.rejects(api.fetch(path, post()), { name: 'AshContextError', status: 485 })
  await api.fetch('/a/1', post())
  t.strictSame(api.trips(), ['context', 'context', 'context', '/a/1 200'])
})

t.test("a path outside the proxy's prefix gets a single context", async t => {
  const app = await shop(t, { proxyPrefix: '/api' })
  const api = clientOf(request =>
    deliver(app, { ...request, path: request.path.replace(/^\/api/, '') })
  )
  for (const path of ['/api/a/1', '/a/1']) await api.fetch(path, post())
  t.strictSame(api.trips().slice(0, 3), ['context', '/api/a/1 200', 'context'])
})

t.test('a version means nothing to an app that has none', async t => {
  const app = await shop(t)
  app
    .post('/x', guarded(), app.echo)
    .post('/x', guarded(POLICIES.scoped, { constraints: { host: 'a.test' } }), app.echo)
  const api = clientOf(app, { headers: { host: 'a.test', 'accept-version': '1.x' } })
  await api.fetch('/x', post())
  t.strictSame(api.trips(), ['context', 'context', '/x 200'])
})

t.test('a retry gets a single context where its new book cannot tell the policy', async t => {
  const store = forgetfulStore()
  const app = await shop(t, { store }, { '/x/:id(^\\d+)': POLICIES.scoped, '/x/:name': true })
  const api = clientOf(app)
  await api.prefetch('POST', '/x/1')
  store.forget()
  await api.fetch('/x/1', post())
  t.strictSame(api.trips(), ['context', '/x/1 450', 'context', 'context', '/x/1 200'])
})

t.test(
  'drops its book when a call gets no answer, which may have been a 450 that the page could not read',
  async t => {
    const store = forgetfulStore()
    const app = await shop(t, { store })
    const api = clientOf(async request => {
      const response = await deliver(app, request)
      // As a browser does with a refusal that came before the CORS hook.
      if (response.status === 450) throw new TypeError('Failed to fetch')
      return response
    })
    await api.prefetch()
    store.forget()
    await t.rejects(api.fetch('/a/1', post()), TypeError)
    await api.fetch('/a/2', post())
    t.strictSame(api.trips(), ['context', '/a/1', 'context', '/a/2 200'])
  }
)

t.test('a book signs a query that starts with a question mark as the server reads it', async t => {
  const api = clientOf(await shop(t))
  await api.prefetch()
  api.trips()
  const paths = ['/a/1??b=2', '/a/1???b=2', '/a/1?b=?']
  for (const path of paths) await api.fetch(path, post({}))
  t.strictSame(
    api.trips(),
    paths.map(path => `${path} 200`)
  )
})
