import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { connect } from 'node:http2'
import { Readable } from 'node:stream'
import { gunzipSync, gzipSync } from 'node:zlib'
import compress from '@fastify/compress'
import cors from '@fastify/cors'
import t from 'tap'
import ash from 'fastify-ash'
import { bare, gate, guarded, listen, refused, until } from '../../support/app.js'
import { sha256 } from '../../support/plain.js'
import { ask, plainStore, signed, subject, till } from './till.js'

const IDEMPOTENT = { idempotent: true }
const twice = async (app, options) => [await ask(app, 'k', options), await ask(app, 'k', options)]
const comparable = ({ statusCode, rawPayload, headers }) => [
  statusCode,
  rawPayload,
  { ...headers, date: '', 'idempotent-replayed': '' }
]

const kept = {
  'JSON, through a response schema': [
    async () => ({ id: 'é', secret: 1 }),
    { schema: { response: { 200: { type: 'object', properties: { id: { type: 'string' } } } } } }
  ],
  'JSON, through a serializer that a hook has set': [
    async () => ({ id: 1 }),
    {
      preHandler: async (request, reply) => {
        reply.type('text/x-own').serializer(value => `<${JSON.stringify(value)}>`)
      }
    }
  ],
  'text that is not ASCII': [async () => 'Grüße 🍵'],
  'bytes that are not UTF-8': [async () => Buffer.from([0xff, 0, 0xfe])],
  'empty text': [async () => ''],
  'no body': [
    async (request, reply) => {
      reply.code(204)
    }
  ],
  'null, as text': [(request, reply) => reply.type('text/plain').send(null)],
  'a redirect': [(request, reply) => reply.redirect('/receipt/1', 303)],
  'headers of each kind': [
    (request, reply) => {
      reply.raw.setHeader('x-raw', 'r')
      reply.headers({ link: ['<a>', '<b>'], 'x-count': 3 }).send({})
    }
  ],
  '64 KiB exactly': [async () => 'é'.repeat(32_768)],
  'an encoding of its own': [
    (request, reply) => reply.header('content-encoding', 'x-own').send(Buffer.from('abc'))
  ]
}
for (const [name, [pay, route]] of Object.entries(kept)) {
  t.test(`replays ${name}`, async t => {
    const app = await till(t, { pay, route })
    const [first, again] = await twice(app)
    t.strictSame(comparable(again), comparable(first))
    t.strictSame(
      [first.statusCode < 400, again.headers['idempotent-replayed'], app.charges.length],
      [true, 'true', 1]
    )
  })
}

t.test('never keeps a cookie, or what a hook set for the first request', async t => {
  const written = []
  const store = plainStore((run, ...args) => {
    written.push(...args)
    return run()
  })
  const app = await till(t, {
    store,
    route: {
      preHandler: async (request, reply) => {
        reply.header('x-request', request.id)
      }
    },
    pay: (request, reply) => reply.header('set-cookie', 'session=crumb').send({})
  })
  const [first, again] = await twice(app)
  t.strictSame(
    [first.headers['set-cookie'], again.headers['set-cookie']],
    ['session=crumb', undefined]
  )
  t.not(again.headers['x-request'], first.headers['x-request'])
  t.notMatch(written.join(), /crumb/)
})

const hijack = status => (request, reply) => {
  reply.hijack().raw.writeHead(status).end()
}
const throws = async () => {
  throw new Error('declined')
}

// A handler, the status it leads to, and that of a repeat, whose handler would answer 201.
const endings = {
  throws: [throws, 500, 201],
  'returns a 402 Response': [async () => new Response('no', { status: 402 }), 402, 201],
  'hijacks with 402': [hijack(402), 402, 201],
  'hijacks with 200': [hijack(200), 200, 410],
  streams: [async () => Readable.from(['a']), 200, 410],
  'returns a Response': [async () => Response.json({}), 200, 410],
  'answers one byte over 64 KiB': [async () => `${'é'.repeat(32_768)}!`, 200, 410],
  'sets headers that leave no room': [
    (request, reply) => reply.header('x-long', 'x'.repeat(12_000)).send('x'.repeat(65_536)),
    200,
    410
  ],
  'sends without returning the reply': [
    async (request, reply) => {
      reply.send('paid')
    },
    200,
    200
  ],
  'succeeds, and a later hook fails once': [
    async () => 'paid',
    500,
    200,
    {
      onSend: async ({ server }) => {
        if (!server.hasFailed) {
          server.hasFailed = true
          throw new Error('hook')
        }
      }
    }
  ],
  'succeeds, and its answer cannot be serialized': [
    async () => ({}),
    500,
    409,
    { schema: { response: { 200: { type: 'object', required: ['id'] } } } }
  ],
  'outlives its timeout': [() => new Promise(() => {}), 503, 409, { handlerTimeout: 500 }],
  'throws, and the error handler answers 200': [
    throws,
    200,
    409,
    { errorHandler: (error, request, reply) => reply.code(200).send(error.message) }
  ]
}
for (const [name, [handler, status, repeated, route]] of Object.entries(endings)) {
  t.test(`when the handler ${name}, a repeat gets ${repeated}`, async t => {
    const app = await till(t, {
      route,
      pay: (request, reply) =>
        app.charges.length === 1 ? handler(request, reply) : reply.code(201).send()
    })
    const [first, again] = await twice(app)
    t.strictSame(
      [first.statusCode, again.statusCode, app.charges.length],
      [status, repeated, repeated === 201 ? 2 : 1]
    )
    if (repeated === 409) t.equal(first.headers['x-ash-outcome'], 'unknown')
    if (repeated === 410)
      t.match(again.json(), {
        code: 'ASH_ANSWER_NOT_KEPT',
        message: /succeeded, with status 200, and the answer was not kept/
      })
  })
}

for (const http2 of [false, true]) {
  t.test(
    `keeps the answer for a client that has hung up, even an empty one, over HTTP/${http2 ? 2 : 1}`,
    async t => {
      for (const payload of ['paid', undefined]) {
        const started = gate()
        const app = await till(t, {
          server: { http2 },
          pay: async (request, reply) => {
            started.open()
            await once(reply.code(202).raw, 'close')
            return payload
          }
        })
        const { headers, payload: body } = await signed(app, 'k')
        const url = await listen(app)
        const client = http2 ? connect(url) : httpRequest(`${url}/pay`, { method: 'POST', headers })
        const stream = http2
          ? client.request({ ':method': 'POST', ':path': '/pay', ...headers })
          : client
        stream.on('error', () => {}).end(body)
        await started
        client.destroy()
        await until(async () => (await ask(app, 'k')).statusCode !== 409)
        t.match(await ask(app, 'k'), { statusCode: 202, body: payload ?? /^$/ })
      }
    }
  )
}

t.test('CORS and compression act on a replay as on any answer, in either order', async t => {
  const text = 'tea '.repeat(2000)
  for (const plugins of [
    [cors, compress, ash],
    [ash, compress, cors]
  ]) {
    const app = bare(t)
    for (const plugin of plugins)
      await app.register(
        plugin,
        plugin === ash ? { subject } : plugin === cors ? { origin: true } : {}
      )
    app.post('/pay', guarded(IDEMPOTENT), async () => text)
    const first = await ask(app, 'k', {
      headers: { origin: 'https://a.test', 'accept-encoding': 'gzip' }
    })
    const plain = await ask(app, 'k', { headers: { origin: 'https://b.test' } })
    const zipped = await ask(app, 'k', { headers: { 'accept-encoding': 'gzip' } })
    t.strictSame(
      [
        gunzipSync(first.rawPayload).toString(),
        plain.body,
        gunzipSync(zipped.rawPayload).toString()
      ],
      [text, text, text]
    )
    t.match(plain.headers, {
      'access-control-allow-origin': 'https://b.test',
      'access-control-expose-headers': /idempotent-replayed/,
      'idempotent-replayed': 'true'
    })
    t.equal(zipped.headers['access-control-allow-origin'], undefined)
  }
})

t.test('a hook before ours that fails after the handler leaves the key held', async t => {
  const app = bare(t)
  app.addHook('onSend', async (request, reply, payload) => {
    if (payload === 'paid') throw new Error('hook')
  })
  await app.register(ash, { subject })
  app.post('/pay', guarded(IDEMPOTENT), async () => 'paid')
  const [first, again] = await twice(app)
  t.strictSame(
    [first.statusCode, first.headers['x-ash-outcome'], again.statusCode],
    [500, 'unknown', 409]
  )
})

t.test('what the handler compressed itself is kept plain', async t => {
  const app = await till(t, {
    pay: (request, reply) => reply.header('content-encoding', 'gzip').send(gzipSync('paid'))
  })
  const [, again] = await twice(app)
  t.strictSame([again.body, again.headers['content-encoding']], ['paid', undefined])
})

t.test('onSend hooks before and after ours get a replay as they got the first answer', async t => {
  const app = bare(t)
  const wrap = name => async (request, reply, payload) => {
    if (request.url !== '/pay') return payload
    reply.header(`x-${name}`, sha256(payload))
    return `${name}(${typeof payload} ${payload})`
  }
  app.addHook('onSend', wrap('early'))
  app.addHook('onSend', async (request, reply, payload) =>
    request.url === '/pay' ? Readable.from([payload]) : payload
  )
  await app.register(ash, { subject })
  app.addHook('onSend', async (request, reply, payload) =>
    request.url === '/pay' ? (await payload.toArray()).join('') : payload
  )
  app.post('/pay', guarded(IDEMPOTENT, { onSend: wrap('late') }), async () => 'paid')
  const [first, again] = await twice(app)
  t.equal(again.body, 'late(string early(string paid))')
  t.strictSame(comparable(again), comparable(first))
})

for (const isAwaited of [true, false]) {
  t.test(
    `a kept answer passes the route's own hooks first, ${isAwaited ? 'with' : 'without'} await on register`,
    async t => {
      const app = bare(t)
      const registered = app.register(ash, { subject })
      if (isAwaited) await registered
      const refuseAt = name => async request => {
        if (request.headers['x-refuse'] === name)
          throw Object.assign(new Error('no'), { statusCode: 403 })
      }
      const hooks = ['onRequest', 'preValidation', 'preHandler']
      app.post(
        '/pay',
        guarded(IDEMPOTENT, Object.fromEntries(hooks.map(name => [name, refuseAt(name)]))),
        app.echo
      )

      for (let round = 0; round < 2; round++) {
        for (const name of hooks) {
          const response = await ask(app, 'k', { headers: { 'x-refuse': name }, hints: IDEMPOTENT })
          refused(t, response, 403)
          t.equal(response.headers['idempotent-replayed'], undefined)
        }
        t.equal((await ask(app, 'k', { hints: IDEMPOTENT })).statusCode, 200)
      }
      t.equal(app.runs.length, 1)
    }
  )
}

t.test(
  'a route that has replayed still serves requests with no key, and those that an earlier hook answers',
  async t => {
    const app = bare(t)
    app.addHook(
      'onRequest',
      async (request, reply) => request.headers['x-closed'] && reply.code(503).send('closed')
    )
    await app.register(ash, { subject })
    app.post('/pay', guarded(IDEMPOTENT), function () {
      return { isApp: this === app }
    })
    await twice(app)
    t.strictSame((await ask(app)).json(), { isApp: true })
    t.equal((await ask(app, 'k', { headers: { 'x-closed': '1' } })).body, 'closed')
  }
)
