import t from 'tap'
import ash from 'fastify-ash'
import { createClient, signRequest } from 'fastify-ash/client'
import { injectSigned } from 'fastify-ash/testing'
import {
  bare,
  build,
  contextFor,
  guarded,
  JSON_TYPE,
  listen,
  raw,
  refused,
  withHeaders
} from '../../support/app.js'
import { signWithHeaders } from '../../support/bodies.js'
import { sign } from '../../support/plain.js'
import { SOCKETS } from '../../support/transports.js'

const GIVEN = { 'if-match': '"v7"', 'x-tenant': 'acme' }
const LINES = ['if-match:"v7"', 'x-tenant:acme']

async function shop(t, headers = ['X-Tenant', 'if-match', 'x-tenant'], options, serverOptions) {
  const app = await build(t, options, serverOptions)
  const handler = async request => headers.map(name => request.headers[name.toLowerCase()] ?? null)
  return app
    .put('/doc', guarded({ headers }), handler)
    .put('/scoped', guarded({ headers, scope: ['a'] }), handler)
    .put('/plain', guarded({ headers: [] }), handler)
}

async function prepare(app, lines = LINES, headers = GIVEN, url = '/doc') {
  return {
    method: 'PUT',
    url,
    payload: '{"a":1}',
    headers: {
      ...JSON_TYPE,
      ...headers,
      ...signWithHeaders(await contextFor(app, url, 'PUT'), '{"a":1}', lines)
    }
  }
}

t.test(
  'refuses a signed header that is changed, added or removed, and leaves the others free',
  async t => {
    const app = await shop(t)
    for (const url of ['/doc', '/scoped']) {
      const request = await prepare(app, LINES, GIVEN, url)
      for (const change of [
        { 'x-tenant': 'other' },
        { 'x-tenant': 'ACME' },
        { 'x-tenant': '' },
        { 'if-match': undefined },
        { 'if-match': 'acme', 'x-tenant': '"v7"' }
      ]) {
        refused(t, await app.inject(withHeaders(request, change)), 460, /signed headers/)
      }
      t.equal((await app.inject(withHeaders(request, { 'x-trace': '1' }))).statusCode, 200)
    }
    const absent = await prepare(app, ['if-match', 'x-tenant:'], { 'x-tenant': '' })
    for (const change of [{ 'if-match': '*' }, { 'if-match': '' }, { 'x-tenant': undefined }])
      refused(t, await raw(app, withHeaders(absent, change)), 460)
    t.strictSame((await raw(app, absent)).json(), ['', null, ''])
  }
)

t.test(
  'takes no proof that leaves the headers out, and a route that names none keeps its plain proof',
  async t => {
    const app = await shop(t)
    for (const full of [false, true]) {
      const plain = async url =>
        app.inject({
          method: 'PUT',
          url,
          payload: {},
          headers: sign(await contextFor(app, url, 'PUT'), '{}', { full })
        })
      refused(t, await plain('/doc'), 460)
      t.equal((await plain('/plain')).statusCode, 200)
    }
    refused(t, await app.inject(await prepare(app, [], {}, '/plain')), 460)
  }
)

t.test('matches names in any letter case, and reads a byte as one character', async t => {
  const app = await shop(t)
  t.equal(
    (await raw(app, await prepare(app, LINES, { 'IF-MATCH': '  "v7"\t', 'X-Tenant': 'acme' })))
      .statusCode,
    200
  )
  t.equal(
    (await raw(app, await prepare(app, ['if-match', 'x-tenant:Ã©'], { 'x-tenant': 'é' })))
      .statusCode,
    200
  )
  const odd = await shop(t, ['constructor'])
  t.equal(
    (await raw(odd, await prepare(odd, ['constructor'], {}))).statusCode,
    200,
    'a name that every object has'
  )
})

t.test('refuses a signed header that is repeated, or that a proxy would drop', async t => {
  // Node keeps the first Authorization, and joins the others.
  const app = await shop(t, ['authorization', 'x-tenant'])
  const request = await prepare(app, ['authorization:a', 'x-tenant:b, c'], {
    authorization: 'a',
    'x-tenant': 'b, c'
  })
  for (const change of [
    { authorization: ['a', 'z'] },
    { Authorization: 'z' },
    { 'x-tenant': ['b', 'c'] },
    { connection: 'close, X-Tenant' }
  ]) {
    refused(t, await raw(app, withHeaders(request, change)), 460, /must be sent once/)
  }
  t.equal((await raw(app, withHeaders(request, { 'x-other': ['1', '2'] }))).statusCode, 200)

  const { server, send } = SOCKETS.at(-1)
  const second = await shop(t, ['x-tenant'], {}, server)
  const joined = await prepare(second, ['x-tenant:b, c'], { 'x-tenant': 'b, c' })
  refused(
    t,
    await send(second, withHeaders(joined, { 'x-tenant': ['b', 'c'] })),
    460,
    /must be sent once/
  )
  t.equal((await send(second, joined)).statusCode, 200, 'on HTTP/2')
})

t.test('a name that cannot be signed fails at start-up, with the reason', async t => {
  const cases = [
    ...['Host', 'cookie', 'origin', 'user-agent', 'sec-fetch-site', 'accept-encoding'].map(name => [
      name,
      /a browser controls/
    ]),
    ...[
      'content-length',
      'connection',
      'transfer-encoding',
      'x-forwarded-for',
      'proxy-authorization'
    ].map(name => [name, /a proxy or the connection/]),
    ['X-Ash-Ts', /carry the proof/],
    ['', /not a header name/],
    ['a b', /not a header name/],
    [':path', /not a header name/],
    [1, /list of header names/]
  ]
  for (const [name, reason] of cases)
    await t.rejects(async () => (await shop(t, [name])).ready(), reason, String(name))
})

t.test('the client learns the list from a book, a context or a refusal', async t => {
  const late = bare(t)
  late.register(ash).put('/doc', guarded({ headers: ['if-match', 'x-tenant'] }), late.echo)
  const names = ['if-match', 'x-tenant']
  for (const [app, statuses] of [
    [await shop(t, names), [200]],
    [await shop(t, names, { books: false }), [200]],
    [late, [460, 200]]
  ]) {
    const seen = []
    const api = createClient({
      baseUrl: await listen(app),
      headers: { 'X-Tenant': 'acme' },
      async fetch(url, init) {
        const response = await fetch(url, init)
        if (init.method === 'PUT') seen.push(response.status)
        return response
      }
    })
    await api.fetch('/doc', {
      method: 'PUT',
      headers: [
        ['If-Match', '"a"'],
        ['if-match', '"é"']
      ],
      json: {}
    })
    t.strictSame(seen, statuses)
  }
})

t.test('the client sets the signed headers that fetch would add', async t => {
  const api = createClient({
    baseUrl: await listen(await shop(t, ['accept', 'accept-language', 'content-type']))
  })
  const seen = async init => (await api.fetch('/doc', { method: 'PUT', ...init })).json()
  t.match(await seen({ json: {} }), ['*/*', String, 'application/json'])
  t.strictSame(await seen({ headers: { accept: 'text/csv', 'accept-language': 'de' } }), [
    'text/csv',
    'de',
    null
  ])
  t.match(
    await seen({ headers: { 'content-type': 'application/json; charset=utf-8' }, body: '{}' }),
    { 2: 'application/json; charset=utf-8' }
  )
})

t.test("a signed accept-language defaults to the user's language, where there is one", async t => {
  const context = await contextFor(await shop(t, ['accept-language']), '/doc', 'PUT')
  for (const [navigator, language] of [
    [undefined, '*'],
    [{ language: 'de-CH' }, 'de-CH']
  ]) {
    t.test(language, async t => {
      t.intercept(globalThis, 'navigator', { value: navigator })
      t.equal(signRequest(context).headers['accept-language'], language)
    })
  }
})

t.test(
  'signRequest signs them however they are given, and returns all that must be sent',
  async t => {
    const app = await shop(t, ['content-type', 'if-match', 'x-tenant'])
    const given = { 'If-Match': ' "v7" ', 'X-Tenant': 'acme', 'x-trace': '1' }
    for (const headers of [given, Object.entries(given), new Headers(given)]) {
      const context = await contextFor(app, '/doc', 'PUT')
      const signed = signRequest(context, { body: { a: 1 }, headers })
      t.equal(
        signed.proof,
        signWithHeaders(context, '{"a":1}', ['content-type:application/json', ...LINES])[
          'x-ash-proof'
        ]
      )
      t.strictSame(
        (
          await raw(app, {
            method: 'PUT',
            url: '/doc',
            headers: signed.headers,
            payload: signed.body
          })
        ).json(),
        ['application/json', '"v7"', 'acme']
      )
    }
  }
)

t.test('injectSigned signs them as inject sends them', async t => {
  const app = await shop(t, ['content-type', 'if-match', 'x-tenant'])
  const seen = async options =>
    (await injectSigned(app, { method: 'PUT', url: '/doc', ...options })).json()
  t.strictSame(await seen({ payload: {}, headers: { 'If-Match': ['"a"'], 'x-tenant': 7 } }), [
    'application/json',
    '"a"',
    '7'
  ])
  t.match(await seen({ headers: { 'if-match': ['"a"', '"b"'] } }), { message: /must be sent once/ })
  t.strictSame(await seen({ headers: { 'x-tenant': ' é ' } }), [null, null, ' é '])
})

t.test(
  'with signed headers, no body counts as "" on a plain route, and as {} on a scoped one',
  async t => {
    const app = await build(t)
    const schema = { body: { type: ['object', 'null'], properties: { a: {} } } }
    app
      .put('/doc', guarded({ headers: Object.keys(GIVEN) }), app.echo)
      .put('/scoped', guarded({ headers: Object.keys(GIVEN), scope: ['a'] }, { schema }), app.echo)
    for (const [url, covered] of [
      ['/doc', ''],
      ['/scoped', '{}']
    ]) {
      const context = await contextFor(app, url, 'PUT')
      const expected = signWithHeaders(context, covered, LINES)
      t.equal(
        signRequest(context, { headers: GIVEN, timestamp: Number(expected['x-ash-ts']) }).proof,
        expected['x-ash-proof']
      )
      t.equal(
        (await app.inject({ method: 'PUT', url, headers: { ...GIVEN, ...expected } })).statusCode,
        200
      )
    }
  }
)
