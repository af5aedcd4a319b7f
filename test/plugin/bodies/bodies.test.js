import { once } from 'node:events'
import { connect } from 'node:http2'
import { createGunzip, gzipSync } from 'node:zlib'
import formbody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import t from 'tap'
import ash from 'fastify-ash'
import { canonicalizeValue } from 'fastify-ash/core'
import {
  bare,
  build,
  call,
  FORM_TYPE,
  guarded,
  listen,
  prepare,
  raw,
  refused,
  withHeaders
} from '../../support/app.js'

async function shop(t, serverOptions) {
  const app = await build(t, {}, serverOptions)
  await app.register(formbody)
  app.addContentTypeParser(
    ['application/octet-stream'],
    { parseAs: 'buffer' },
    async (request, body) => body
  )
  app.route({ method: ['GET', 'POST'], url: '/pay', ...guarded(), handler: app.echo })
  app.post('/scoped', guarded({ scope: ['a'] }), app.echo)
  app.post('/exact', guarded({ keepUnicode: true }), app.echo)
  app.post('/bytes', guarded({ body: 'bytes' }), app.echo)
  return app
}
const type = value => ({ headers: { 'content-type': value } })
// The context request is JSON, so the body's own headers go on afterwards.
const send = async (app, url, covered, sent, { headers }) =>
  app.inject(withHeaders(await prepare(app, url, undefined, { covered, sent }), headers))
const form = (app, covered, sent = covered, url = '/pay') =>
  send(app, url, covered, sent, { headers: FORM_TYPE })

t.test('takes JSON as people send it', async t => {
  const app = await shop(t)
  app.addContentTypeParser(
    'application/vnd.shop+json',
    { parseAs: 'string' },
    app.getDefaultJsonParser('error', 'error')
  )
  for (const sent of [
    '\ufeff{"a":1,"b":"é"}',
    '{\r\n "b": "é",\r\n "a": 1.0\r\n}\r\n',
    '{"a":1e0,"b":"e\\u0301"}',
    '{"a":2,"a":1,"b":"é"}'
  ]) {
    t.strictSame((await call(app, '/pay', { a: 1, b: 'é' }, { sent })).json().body, {
      a: 1,
      b: 'é'
    })
  }
  for (const label of [
    'application/json; charset=utf-8',
    'Application/JSON;charset="UTF8"',
    'application/json; v=1',
    'application/vnd.shop+json'
  ]) {
    t.equal((await send(app, '/pay', '"é"', '"é"', type(label))).statusCode, 200, label)
  }
  t.equal(
    (await send(app, '/pay', '{}', '{}', type('application/json; charset=ISO-8859-1'))).statusCode,
    200,
    'ASCII reads the same'
  )
  const large = { text: 'é'.repeat(200_000) }
  t.equal((await raw(app, await prepare(app, '/pay', large))).statusCode, 200, 'in many chunks')
})

t.test('refuses JSON that it cannot read with 484, and names the cause', async t => {
  const app = await shop(t)
  const utf16 = Buffer.from('\ufeff{"a":"é"}', 'utf16le')
  const cases = [
    ['{"a":', /not valid JSON/],
    ['', /empty/],
    ['{"a":1,"b":"\\ud800"}', /lone surrogate/],
    ['{"a":1,"b":1e999}', /too large/],
    [`{"a":1,"b":${'['.repeat(20_000)}${']'.repeat(20_000)}}`, /64 levels/],
    ['{"a":1,"K":1,"\u212a":2}', /same in Unicode NFC/],
    ['{"__proto__":1}', /__proto__/],
    [utf16, /UTF-16/],
    [utf16.subarray(2), /UTF-16/],
    [Buffer.from(utf16).swap16(), /UTF-16/],
    [Buffer.from('{"a":"é"}', 'latin1'), /Latin-1/],
    [Buffer.from('é', 'latin1'), /Latin-1/]
  ]
  for (const [sent, message] of cases) {
    refused(t, await call(app, '/pay', { a: 1 }, { sent }), 484, message)
    const scoped = await call(app, '/scoped', { a: 1 }, { sent })
    if (/surrogate|too large|NFC/.test(message.source))
      t.equal(scoped.statusCode, 200, 'unsigned fields are not judged')
    else refused(t, scoped, 484, message)
  }
  refused(
    t,
    await call(app, '/scoped', { a: 1 }, { sent: '{"a":"\\ud800"}' }),
    484,
    /lone surrogate/
  )
  refused(t, await call(app, '/scoped', { a: 2 }, { sent: '{"a":1,"b":"\\ud800"}' }), 460)
  refused(
    t,
    await send(app, '/pay', '"é"', '"é"', type('application/json; charset=iso-8859-1')),
    484,
    /charset/
  )
})

t.test("keeps Fastify's 413, and stops at 10 MiB whatever the bodyLimit", async t => {
  t.equal((await call(await shop(t, { bodyLimit: 100 }), '/pay', 'a'.repeat(100))).statusCode, 413)
  const app = await shop(t, { bodyLimit: 20_000_000 })
  t.equal((await call(app, '/pay', 1, { sent: '1'.padEnd(10_485_760) })).statusCode, 200)
  refused(t, await call(app, '/pay', 1, { sent: '1'.padEnd(10_485_761) }), 484, /10 MiB/)
})

t.test('stops writing a value soon after it passes 10 MiB', async t => {
  const value = [
    ...Array(40).fill('a'.repeat(1_000_000)),
    {
      get last() {
        throw new Error('read to the end')
      }
    }
  ]
  t.throws(() => canonicalizeValue(value), /10 MiB/)
})

t.test('hands the handler the one spelling that was signed', async t => {
  const app = await shop(t)
  const sent = '{"need\u212ayc":["e\u0301",-0,true]}'
  await call(app, '/pay', { needKyc: ['é', 0, true] }, { sent })
  await call(app, '/exact', { needKyc: ['é', 0, true] }, { sent })
  await call(
    app,
    '/scoped',
    { a: { K: 'é' } },
    { sent: '{"a":{"\u212a":"e\u0301"},"note":"e\u0301","n":-0}' }
  )
  await call(app, '/pay', [0], { sent: '[-0]' })
  await call(app, '/pay', { K: 1 }, { sent: '{"\u212a":1}' })
  await send(app, '/pay', '', '', type('text/plain'))
  t.strictSame(
    app.runs.map(run => run.body),
    [
      { needKyc: ['é', 0, true] },
      { 'need\u212ayc': ['e\u0301', 0, true] },
      { a: { K: 'é' }, note: 'e\u0301', n: -0 },
      [0],
      { K: 1 },
      undefined
    ]
  )
  t.ok(Object.is(app.runs[3].body[0], 0))
})

t.test("signs what the app's own JSON parser makes", async t => {
  const app = await build(t)
  app.addContentTypeParser('application/json', { parseAs: 'string' }, async (request, text) => {
    if (text === '"teapot"') throw Object.assign(new Error('no'), { statusCode: 418 })
    if (text === '"date"') return new Date(0)
    if (text === '"nothing"') return undefined
    return /^\d+$/.test(text) ? BigInt(text) : JSON.parse(text)
  })
  app.post('/pay', guarded(), async request => typeof request.body)
  t.equal(
    (await call(app, '/pay', 0, { covered: '9007199254740993', sent: '9007199254740993' })).body,
    'bigint'
  )
  refused(
    t,
    await call(app, '/pay', 0, { covered: '9007199254740992', sent: '9007199254740993' }),
    460
  )
  refused(t, await call(app, '/pay', 0, { sent: '{' }), 484)
  for (const value of ['date', 'nothing']) refused(t, await call(app, '/pay', value), 415)
  t.equal((await call(app, '/pay', 'teapot')).statusCode, 418)
})

t.test('checks forms', async t => {
  const app = await shop(t)
  t.same(
    (await form(app, 'K=%C3%A9&a=x%20y&b=1&b=2', 'b=1&a=x%20y&%E2%84%AA=e%cc%81&b=2')).json().body,
    { K: 'é', a: 'x y', b: ['1', '2'] }
  )
  t.equal((await form(app, '{"a":"5"}', 'a=5&note=free', '/scoped')).statusCode, 200)
  refused(t, await form(app, '{"a":"5"}', 'a=6', '/scoped'), 460)
  refused(t, await form(app, '{"a":"5"}', 'a=%ff', '/scoped'), 484)
  refused(t, await form(app, 'a=1', 'a=2'), 460)
})

t.test('refuses forms that a parser would read otherwise than ASH', async t => {
  const app = await shop(t)
  const cases = [
    ['a=1', 'a=1#&admin=1', /"#"/],
    ['a=1', '?a=1', /"\?"/],
    ['a=x%2By', 'a=x+y', /%20.*%2B/],
    ['', '&', /nothing but/],
    ['%EF%BB%BFa=1', '\ufeffa=1', /byte-order mark/],
    ['K=1&K=2', 'K=1&%E2%84%AA=2', /NFC/],
    ['a=1', 'a=%E9', /not UTF-8/],
    ['a=%EF%BF%BD', Buffer.from('a=é', 'latin1'), /Latin-1/],
    ['a=1', Buffer.from('\ufeffa=1', 'utf16le'), /UTF-16/]
  ]
  for (const [covered, sent, message] of cases) {
    refused(
      t,
      await raw(
        app,
        withHeaders(await prepare(app, '/pay', undefined, { covered, sent }), FORM_TYPE)
      ),
      484,
      message
    )
  }
})

t.test("body: 'bytes' signs the exact bytes", async t => {
  const app = await shop(t)
  const binary = Buffer.from([0, 255, 13, 10])
  t.equal(
    (await send(app, '/bytes', binary, binary, type('application/octet-stream'))).statusCode,
    200
  )
  t.equal(
    (await send(app, '/bytes', 'e\u0301\r\n', 'e\u0301\r\n', type('text/plain'))).json().body,
    'e\u0301\r\n'
  )
  t.equal((await send(app, '/bytes', '{ }', '{ }', type('application/json'))).statusCode, 200)
  refused(t, await send(app, '/bytes', '{}', '{ }', type('application/json')), 460)
  refused(
    t,
    await send(app, '/bytes', 'a', 'b', {
      headers: { 'content-type': 'text/plain', 'x-ash-body-hash': 'a'.repeat(64) }
    }),
    460,
    /exact bytes/
  )
  const latin1 = Buffer.from('["é"]', 'latin1')
  for (const label of ['text/plain', 'application/json'])
    refused(t, await send(app, '/bytes', latin1, latin1, type(label)), 484, /Latin-1/)
})

t.test('answers 415 for a body that it cannot check', async t => {
  const app = await shop(t)
  await app.register(multipart)
  app.addContentTypeParser('application/x-stream', (request, stream, done) => done(null, stream))
  app.addContentTypeParser('application/lazy+json', (request, stream, done) => done(null, {}))
  const cases = [
    ['/pay', 'text/plain'],
    ['/pay', undefined],
    ['/pay', 'application/unparsed+json'],
    ['/pay', 'application/lazy+json'],
    ['/scoped', 'multipart/form-data; boundary=a'],
    ['/pay', 'application/x-stream']
  ]
  for (const [url, label] of cases) {
    for (const covered of ['', '{}']) {
      const request = withHeaders(await prepare(app, url, undefined, { covered, sent: '{}' }), {
        'content-type': label
      })
      refused(t, await raw(app, request), 415)
      refused(
        t,
        await raw(app, {
          ...withHeaders(request, { 'transfer-encoding': 'chunked' }),
          payload: '2\r\n{}\r\n0\r\n\r\n'
        }),
        415
      )
    }
  }
  for (const label of ['image/png', undefined])
    refused(t, await send(app, '/bytes', '{}', '{}', type(label)), 415)
  const get = await prepare(app, '/pay', undefined, { method: 'GET', sent: '{}' })
  refused(t, await raw(app, get), 415)
  const chunked = withHeaders(get, { 'transfer-encoding': 'chunked' })
  refused(t, await raw(app, { ...chunked, payload: '2\r\n{}\r\n0\r\n\r\n' }), 415)
  t.equal(app.runs.length, 0)
  t.equal((await raw(app, { ...chunked, payload: '0\r\n\r\n' })).statusCode, 200)
})

t.test('refuses a wrong type before it looks the context up', async t => {
  const app = await shop(t)
  refused(
    t,
    await send(app, '/pay', 'a', 'a', {
      headers: { 'content-type': 'text/plain', 'x-ash-context-id': 'unknown' }
    }),
    415
  )
})

t.test('does not take a body that was read before its hooks for no body', async t => {
  const app = bare(t)
  app.addHook('onRequest', async request => {
    request.early = Buffer.concat(await request.raw.toArray()).toString()
  })
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', async request =>
    request.early.startsWith('{') ? JSON.parse(request.early) : request.early
  )
  await app.register(ash)
  app.post('/pay', guarded(), app.echo).post('/bytes', guarded({ body: 'bytes' }), app.echo)
  t.equal((await call(app, '/pay', { a: 1 })).statusCode, 200)
  refused(t, await call(app, '/pay', undefined, { sent: '{"a":1}' }), 460)
  refused(t, await send(app, '/bytes', '', 'smuggled', type('text/plain')), 415)
})

t.test('reads through parsers that decode the stream, and wants a parsed form', async t => {
  const app = await build(t)
  app.addContentTypeParser('text/csv', async (request, stream) =>
    (await stream.setEncoding('latin1').toArray()).join('')
  )
  app.addContentTypeParser(
    FORM_TYPE['content-type'],
    { parseAs: 'string' },
    async (request, text) => text
  )
  app.post('/pay', guarded(), app.echo).post('/bytes', guarded({ body: 'bytes' }), app.echo)
  const latin1 = Buffer.from('é', 'latin1')
  t.equal(
    (
      await raw(
        app,
        withHeaders(
          await prepare(app, '/bytes', undefined, { covered: latin1, sent: latin1 }),
          type('text/csv').headers
        )
      )
    ).json().body,
    'é'
  )
  refused(t, await form(app, 'a=1'), 415)
})

t.test('checks JSON that the app decompresses', async t => {
  const app = await shop(t)
  app.addHook('preParsing', async (request, reply, payload) =>
    request.headers['content-encoding']
      ? Object.assign(payload.pipe(createGunzip()), {
          receivedEncodedLength: Number(request.headers['content-length'])
        })
      : payload
  )
  const gzip = { headers: { 'content-encoding': 'gzip' } }
  t.equal((await send(app, '/pay', '{"a":1}', gzipSync('{ "a": 1 }'), gzip)).statusCode, 200)
  refused(t, await send(app, '/pay', '{"a":1}', gzipSync('{"a":2}'), gzip), 460)
  refused(t, await send(app, '/pay', '{"a":1}', gzipSync('{'), gzip), 484)
  refused(
    t,
    await send(app, '/pay', 'a=1', gzipSync('a=1'), { headers: { ...gzip.headers, ...FORM_TYPE } }),
    415
  )
})

t.test("leaves another route's raw body and parse errors alone", async t => {
  const app = await shop(t)
  app.post('/open', app.echo)
  app.register(async child => {
    child.addContentTypeParser(
      'application/json',
      { parseAs: 'buffer' },
      async (request, body) => body
    )
    child.post('/webhook', async request => request.body.toString('hex'))
  })
  t.equal(
    (
      await app.inject({
        method: 'POST',
        url: '/webhook',
        payload: '{ ',
        ...type('application/json')
      })
    ).body,
    '7b20'
  )
  t.equal(
    (await app.inject({ method: 'POST', url: '/open', payload: '{ ', ...type('application/json') }))
      .statusCode,
    400
  )
})

t.test('works over HTTP/2, where a body needs no length', async t => {
  const app = await shop(t, { http2: true })
  const session = connect(await listen(app))
  const status = async ({ method, url, headers, payload }, endStream = false) => {
    const stream = session.request({ ':method': method, ':path': url, ...headers }, { endStream })
    if (!endStream) stream.end(payload)
    const [answer] = await once(stream.resume(), 'response')
    return answer[':status']
  }
  const request = await prepare(app, '/pay', { a: 1 })
  t.strictSame(
    [
      await status({ ...request, payload: '{"a":2}' }),
      await status({ ...request, payload: '{' }),
      await status(request),
      await status(request)
    ],
    [460, 484, 200, 452]
  )
  t.equal(await status(await prepare(app, '/pay', undefined, { method: 'GET' }), true), 200)
  t.equal(await status(await prepare(app, '/pay')), 200)
  t.equal(await status({ ...(await prepare(app, '/pay')), payload: 'smuggled' }), 415)
  session.destroy()
})
