import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { connect } from 'node:http2'
import { Readable } from 'node:stream'
import t from 'tap'
import ash from 'fastify-ash'
import {
  bare,
  build,
  call,
  freezeClock,
  guarded,
  listen,
  prepare,
  refused,
  slowStore,
  tally,
  until
} from '../../support/app.js'

async function shop(t, { pay, route, server, ...options } = {}) {
  const app = await build(t, options, server)
  app.post('/cart', guarded({ chain: 'start' }), app.echo)
  app.post('/shipping/:kind', guarded({ chain: true }), app.echo)
  app.post('/pay', guarded({ chain: { after: 'POST /shipping/:kind' } }, route), pay ?? app.echo)
  app.post('/note', guarded(), app.echo)
  return app
}
const step = (app, url, before, options) =>
  call(app, url, {}, { previous: before?.proof, ...options })
const shipped = async app => step(app, '/shipping/post', await step(app, '/cart'))

t.test('counts the steps of a flow under one id', async t => {
  const app = await shop(t)
  await step(app, '/pay', await shipped(app), { full: false })
  await step(app, '/cart')
  const [{ id }, , , other] = app.runs.map(run => run.ash.chain)
  t.strictSame(
    app.runs.slice(0, 3).map(run => run.ash.chain),
    [
      { id, step: 1, previous: null },
      { id, step: 2, previous: 'POST /cart' },
      { id, step: 3, previous: 'POST /shipping/:kind' }
    ]
  )
  t.not(other.id, id)
})

t.test('refuses a step with no link, a made-up one, a used one or the wrong one', async t => {
  const tick = freezeClock(t)
  const app = await shop(t, { chainTtlSeconds: 100 })
  const cart = await step(app, '/cart')
  t.match((await step(app, '/pay')).json(), {
    http_status: 474,
    chain: 'continue',
    message: /must name the previous step/
  })
  refused(t, await step(app, '/shipping/post', { proof: 'a'.repeat(64) }), 474)
  refused(t, await step(app, '/shipping/post', await step(app, '/note')), 474)
  refused(t, await step(app, '/pay', cart), 474, /straight after POST \/shipping/)
  for (const url of ['/cart', '/note'])
    refused(t, await step(app, url, cart), 474, /does not continue/)

  const shipping = await step(app, '/shipping/post', cart)
  t.equal(shipping.statusCode, 200)
  refused(t, await step(app, '/shipping/post', cart), 474)
  tick(100)
  refused(t, await step(app, '/pay', shipping), 474)
})

t.test('refuses a link that the proof does not cover', async t => {
  const app = await shop(t)
  const [mine, other] = [
    await prepare(app, '/pay', {}, { previous: (await shipped(app)).proof }),
    await prepare(app, '/pay', {}, { previous: (await shipped(app)).proof })
  ]
  refused(
    t,
    await app.inject({
      ...mine,
      headers: { ...mine.headers, 'x-ash-chain-hash': other.headers['x-ash-chain-hash'] }
    }),
    460
  )
})

for (const [name, makeStore] of [
  ['memory', () => 'memory'],
  ['an asynchronous store', slowStore]
]) {
  t.test(`lets one of three racing requests take a link, on ${name}`, async t => {
    const app = await shop(t, { store: makeStore() })
    const { proof: previous } = await shipped(app)
    const requests = await Promise.all([1, 2, 3].map(() => prepare(app, '/pay', {}, { previous })))
    t.strictSame(tally(await Promise.all(requests.map(request => app.inject(request)))), {
      200: 1,
      474: 2
    })
    refused(t, await step(app, '/pay', { proof: previous }), 474)
  })
}

const failingStream = () =>
  new Readable({
    read() {
      this.destroy(new Error('disk'))
    }
  })
const hijack = status => (request, reply) => {
  reply.hijack().raw.writeHead(status).end()
}
const fails = {
  onSend: async request => {
    if (!request.failed) {
      request.failed = true
      throw new Error('hook')
    }
  }
}

// A handler, the status it leads to, and what becomes of the flow.
const endings = {
  'answers 402': [(request, reply) => reply.code(402).send({}), 402, 'may try again'],
  throws: [
    async () => {
      throw new Error('declined')
    },
    500,
    'may try again'
  ],
  'throws a plain object': [
    async () => {
      throw { statusCode: 402 }
    },
    402,
    'may try again'
  ],
  'returns a 402 Response': [async () => new Response('no', { status: 402 }), 402, 'may try again'],
  'hijacks with 402': [hijack(402), 402, 'may try again'],
  redirects: [(request, reply) => reply.redirect('/done'), 302, 'moves on'],
  'hijacks with 200': [hijack(200), 200, 'moves on'],
  streams: [async () => Readable.from(['a', 'b']), 200, 'moves on'],
  'sends without returning the reply': [
    async (request, reply) => {
      reply.send('paid')
    },
    200,
    'moves on'
  ],
  'streams a failure': [async () => failingStream(), 500, 'moves on'],
  'succeeds, and a later hook fails': [async () => 'paid', 500, 'moves on', fails],
  'succeeds, and its answer cannot be serialized': [
    async () => ({}),
    500,
    'ends',
    { schema: { response: { 200: { type: 'object', required: ['id'] } } } }
  ],
  'outlives its timeout': [() => new Promise(() => {}), 503, 'ends', { handlerTimeout: 200 }],
  'throws, and the error handler answers 200': [
    async () => {
      throw new Error('declined')
    },
    200,
    'ends',
    { errorHandler: (error, request, reply) => reply.code(200).send(error.message) }
  ]
}
for (const [name, [handler, status, outcome, route]] of Object.entries(endings)) {
  t.test(`when the handler ${name}, the flow ${outcome}`, async t => {
    for (const store of ['memory', slowStore()]) {
      let runs = 0
      const app = await shop(t, {
        store,
        route,
        pay: (request, reply) => (runs++ === 0 ? handler(request, reply) : { id: 1 })
      })
      const shipping = await shipped(app)
      const first = await step(app, '/pay', shipping)
      t.equal(first.statusCode, status)
      if (name.startsWith('sends')) t.equal(first.body, 'paid')
      t.equal(
        (await step(app, '/shipping/next', first)).statusCode,
        outcome === 'moves on' ? 200 : 474
      )
      t.equal(
        (await step(app, '/pay', shipping)).statusCode,
        outcome === 'may try again' ? 200 : 474
      )
      refused(t, await step(app, '/pay', shipping), 474)
    }
  })
}

t.test('a failed first step opens no flow', async t => {
  const app = await shop(t)
  app.post('/closed', guarded({ chain: 'start' }), (request, reply) => reply.code(409).send())
  refused(t, await step(app, '/shipping/post', await step(app, '/closed')), 474)
})

for (const http2 of [false, true]) {
  t.test(
    `a client that hangs up frees nothing until the handler has failed, over HTTP/${http2 ? 2 : 1}`,
    async t => {
      for (const status of [200, 402]) {
        let held
        const app = await shop(t, {
          server: { http2 },
          pay: (request, reply) => (held ? 'paid' : void (held = reply))
        })
        const shipping = await shipped(app)
        const { headers, payload } = await prepare(app, '/pay', {}, { previous: shipping.proof })
        const url = await listen(app)
        const client = http2 ? connect(url) : httpRequest(`${url}/pay`, { method: 'POST', headers })
        const stream = http2
          ? client.request({ ':method': 'POST', ':path': '/pay', ...headers })
          : client
        stream.on('error', () => {}).end(payload)
        await until(() => held !== undefined)
        client.destroy()
        await once(held.raw, 'close')

        refused(t, await step(app, '/pay', shipping), 474)
        refused(t, await step(app, '/shipping/next', { proof: headers['x-ash-proof'] }), 474)
        held.code(status).send()
        t.equal((await step(app, '/pay', shipping)).statusCode, status === 402 ? 200 : 474)
      }
    }
  )
}

t.test(
  'when the store fails to record a step, the answer goes out and the old link stays used',
  async t => {
    let down = false
    const app = await shop(t, {
      store: slowStore((operation, key) => {
        if (down && operation === 'add' && key.startsWith('link:')) throw new Error('down')
      })
    })
    const shipping = await shipped(app)
    down = true
    t.equal((await step(app, '/pay', shipping)).statusCode, 200)
    down = false
    refused(t, await step(app, '/pay', shipping), 474)
    t.match(
      app.logs.find(line => line.level === 50),
      { code: 'ASH_INTERNAL_ERROR', msg: /could not be recorded/ }
    )
  }
)

t.test('a claim whose reply is lost is given back', async t => {
  const inner = slowStore()
  const faults = []
  const store = {
    ...inner,
    swap: async (key, ...rest) =>
      ((key.startsWith('link:') && faults.shift()) || (result => result))(
        await inner.swap(key, ...rest)
      )
  }
  const app = await shop(t, { store })
  const shipping = await shipped(app)
  const lost = () => {
    throw new Error('lost')
  }
  faults.push(lost, lost)
  refused(t, await step(app, '/pay', shipping), 500)
  faults.push(() => false)
  refused(t, await step(app, '/pay', shipping), 474)
  t.equal((await step(app, '/pay', shipping)).statusCode, 200)
  t.equal(app.runs.filter(run => run.route === '/pay').length, 1)
})

t.test('refuses a corrupt link with 500', async t => {
  const inner = slowStore()
  const app = await shop(t, {
    store: { ...inner, get: async key => (key.startsWith('link:') ? '2|next' : inner.get(key)) }
  })
  refused(t, await shipped(app), 500)
  t.match(app.logs.find(line => line.level === 50).cause, /corrupt/)
})

t.test('after may name a step that shares its pattern with a constrained route', async t => {
  const app = await shop(t)
  app.post('/shipping/:kind', { constraints: { version: '2.0.0' } }, app.echo)
  t.equal((await step(app, '/pay', await shipped(app))).statusCode, 200)
})

t.test('checks after at start-up, as far as routes are known', async t => {
  for (const [after, message] of [
    ['POST /crat', /no known route; did you mean POST \/cart\?/],
    [['POST /cart', 'POST /note'], /not a step of a flow/],
    ['POST /shipping/:id', /did you mean POST \/shipping\/:kind/]
  ]) {
    const app = await shop(t)
    app.post('/last', guarded({ chain: { after } }), app.echo)
    await t.rejects(app.ready(), message)
  }

  const app = bare(t)
  app.post('/cart', guarded({ chain: 'start' }), app.echo)
  await app.register(ash)
  app.post('/pay', guarded({ chain: { after: 'POST /cart' } }), app.echo)
  t.equal((await step(app, '/pay', await step(app, '/cart'))).statusCode, 200)
  t.match(
    app.logs.filter(line => line.level === 40),
    [{ msg: /no route with chain: 'start' is in sight/ }]
  )
})
