import { PassThrough } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import proxy from '@fastify/http-proxy'
import t from 'tap'
import {
  bare,
  build,
  FORM_TYPE,
  guarded,
  JSON_TYPE,
  listen,
  prepare,
  refused,
  withHeaders
} from '../../support/app.js'
import { MULTIPART, multipartOf, noise, prepareBody } from '../../support/bodies.js'
import { SOCKETS, TRANSPORTS } from '../../support/transports.js'

const [JSON_LABEL, FORM] = [JSON_TYPE, FORM_TYPE].map(headers => headers['content-type'])

/** A proxy in front of a service that answers with the bytes that it got. */
async function gateway(t, serverOptions) {
  const service = bare(t)
  service.removeAllContentTypeParsers()
  service.addContentTypeParser('*', { parseAs: 'buffer' }, async (request, bytes) => bytes)
  service.all('/*', async ({ body = Buffer.alloc(0) }) => {
    service.runs.push(body)
    return 'served'
  })
  const upstream = await listen(service)

  const app = await build(t, { global: true }, { bodyLimit: 300_000, ...serverOptions })
  await app.register(proxy, { upstream, prefix: '/api' })
  for (const [prefix, ash] of [
    ['/bytes', { body: 'bytes' }],
    ['/scoped', { scope: ['amount', 'user_id'] }]
  ])
    await app.register(proxy, { upstream, prefix, config: { ash } })
  return Object.assign(app, { got: service.runs })
}

// The proxy cannot answer a stream that inject sends, with or without the plugin.
for (const { name, server, send } of TRANSPORTS.slice(0, -1)) {
  t.test(`@fastify/http-proxy passes on only what was signed: ${name}`, async t => {
    const app = await gateway(t, server)
    const cases = [
      ['/api/a', JSON_LABEL, '{ "b": 2, "a": 1 }', '{"a":1,"b":2}'],
      ['/api/a', JSON_LABEL, '1'],
      ['/api/a', FORM, 'b=x+y&a=1', 'a=1&b=x%20y'],
      ['/api/a', MULTIPART, multipartOf(noise(200_000))],
      ['/bytes/a', 'image/png', noise(200_000)],
      ['/api/a', JSON_LABEL, '["e\u0301"]', '["é"]', '["é"]']
    ]
    for (const [url, type, sent, covered = sent, passed = sent] of cases) {
      refused(t, await send(app, await prepareBody(app, url, type, sent, 'other')), 460)
      t.strictSame(app.got, [])
      t.equal(
        (await send(app, await prepareBody(app, url, type, sent, covered))).body,
        'served',
        type
      )
      t.ok(app.got.pop().equals(Buffer.from(passed)))
    }
    t.equal(
      (await send(app, await prepareBody(app, '/api/a', JSON_LABEL, ''))).body,
      'served',
      'no body'
    )
    for (const [url, type] of [
      ['/api/a', JSON_LABEL],
      ['/bytes/a', 'image/png']
    ])
      refused(
        t,
        await send(app, await prepareBody(app, url, type, '1'.repeat(300_001))),
        413,
        /bodyLimit/
      )
    refused(
      t,
      await send(app, await prepareBody(app, '/api/a', 'image/png', 'a')),
      415,
      /body: 'bytes'/
    )
  })
}

for (const { name, server, send } of TRANSPORTS) {
  t.test(`a parser that has piped the stream gets no byte before the check: ${name}`, async t => {
    const app = await build(t, {}, server)
    let seen = ''
    app.addContentTypeParser(['application/json', 'image/png'], (request, stream, done) => {
      if (request.url !== '/ash/context')
        stream.on('data', piece => {
          seen += piece
        })
      done(null, stream.pipe(new PassThrough()))
    })
    app
      .post('/pay', guarded(), ({ body }) => buffer(body))
      .post('/bytes', guarded({ body: 'bytes' }), ({ body }) => buffer(body))
    for (const [url, type, sent, covered] of [
      ['/bytes', 'image/png', 'abc', 'abc'],
      ['/pay', JSON_LABEL, '"e\u0301"', '"é"']
    ]) {
      seen = ''
      refused(t, await send(app, await prepareBody(app, url, type, sent, 'other')), 460)
      t.equal(seen, '')
      t.equal((await send(app, await prepareBody(app, url, type, sent, covered))).body, covered)
    }
  })
}

t.test('a form goes to another service in a spelling that all parsers read alike', async t => {
  const app = await gateway(t)
  const send = async (url, covered, sent, type = FORM) =>
    app.inject(await prepareBody(app, url, type, sent, covered))
  const SIGNED = '{"amount":"é","user_id":"1"}'
  await send('/api/a', 'K=%C3%A9&a=1%3Bb%3D2%2C3&c=', '%E2%84%AA=e%CC%81&a=1;b=2,3&c')
  await send('/scoped/a', SIGNED, 'amount=e%CC%81&user_id=1&note=e%CC%81%ff;amount=9&amounts[]=1')
  t.strictSame(app.got.splice(0).map(String), [
    'K=%C3%A9&a=1%3Bb%3D2%2C3&c=',
    'amount=%C3%A9&user_id=1&note=e%CC%81%ff%3Bamount%3D9&amounts%5B%5D=1'
  ])

  for (const key of [
    'amount[]',
    '[amount]',
    'amount.a',
    'Amount',
    '+amount',
    'amount%00a',
    'user.id',
    'user[id'
  ]) {
    refused(
      t,
      await send('/scoped/a', SIGNED, `amount=%C3%A9&user_id=1&${key}=9`),
      484,
      /differs from a signed one/
    )
  }
  refused(
    t,
    await send('/api/a', 'a=%C3%A9', 'a=%C3%A9', `${FORM}; charset=iso-8859-1`),
    484,
    /charset/
  )
  t.strictSame(app.got, [])
})

t.test("past the route's bodyLimit, exact bytes are left to their parser's own limit", async t => {
  const app = await build(t, {}, { bodyLimit: 1000 })
  app.addContentTypeParser(
    'image/png',
    { parseAs: 'buffer', bodyLimit: 2000 },
    async (request, bytes) => bytes
  )
  app.post('/bytes', guarded({ body: 'bytes' }), async ({ body }) => body.length)
  for (const { send } of TRANSPORTS.filter(({ server }) => !server)) {
    t.equal(
      (await send(app, await prepareBody(app, '/bytes', 'image/png', noise(2000)))).body,
      '2000'
    )
    refused(
      t,
      await send(app, await prepareBody(app, '/bytes', 'image/png', noise(2000), 'other')),
      460
    )
    t.match((await send(app, await prepareBody(app, '/bytes', 'image/png', noise(2001)))).json(), {
      statusCode: 413,
      code: /^FST_/
    })
  }
})

t.test('refuses a body of which a parser has read only a part', async t => {
  const app = await build(t)
  app.addContentTypeParser('application/peek+json', (request, stream, done) =>
    stream.once('readable', () => {
      stream.read(1)
      done(null, stream)
    })
  )
  app.post('/pay', guarded(), app.echo)
  refused(
    t,
    await app.inject(
      withHeaders(await prepare(app, '/pay', [1]), { 'content-type': 'application/peek+json' })
    ),
    415,
    /begun to read it/
  )
})

t.test('checks exact bytes whose type a later hook fills in', async t => {
  const app = await build(t, {}, { http2: true })
  app.addContentTypeParser('image/png', async (request, stream) => stream)
  app.post(
    '/bytes',
    guarded(
      { body: 'bytes' },
      {
        onRequest: async ({ headers }) => {
          headers['content-type'] ??= 'image/png'
        }
      }
    ),
    ({ body }) => buffer(body)
  )
  const send = async covered =>
    SOCKETS.at(-1).send(
      app,
      withHeaders(await prepareBody(app, '/bytes', '', 'abc', covered), {
        'content-type': undefined
      })
    )
  refused(t, await send('other'), 460)
  t.equal((await send('abc')).body, 'abc')
})

t.test(
  'refuses exact bytes that end in the middle of a character, if the parser makes text of them',
  async t => {
    const latin1 = Buffer.from('café', 'latin1')
    for (const { server, send } of TRANSPORTS) {
      const app = await build(t, {}, server)
      app.addContentTypeParser('text/csv', async (request, stream) =>
        (await stream.setEncoding('utf8').toArray()).join('')
      )
      app.post('/bytes', guarded({ body: 'bytes' }), app.echo)
      for (const type of ['text/plain', 'text/csv'])
        refused(t, await send(app, await prepareBody(app, '/bytes', type, latin1)), 484, /Latin-1/)
    }
  }
)
