import { brotliCompressSync, gzipSync } from 'node:zlib'
import compress from '@fastify/compress'
import { initTRPC } from '@trpc/server'
import { fastifyTRPCPlugin } from '@trpc/server/adapters/fastify'
import fc from 'fast-check'
import t from 'tap'
import ash from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { injectSigned } from 'fastify-ash/testing'
import { bare, build, call, guarded, JSON_TYPE, listen, refused } from '../../support/app.js'
import { prepareBody } from '../../support/bodies.js'
import { canonical } from '../../support/plain.js'
import { holds } from '../../support/property.js'

const PARSERS = {
  text: [{ parseAs: 'string' }, async (request, text) => text],
  bytes: [{ parseAs: 'buffer' }, async (request, bytes) => bytes],
  'a stream': [async (request, stream) => stream]
}

/** Its routes answer with the text that they got. */
async function shop(t, parser) {
  const app = await build(t)
  await app.register(compress)
  app.addContentTypeParser('application/json', ...parser)
  const handler = async ({ body }) => (body.pipe ? Buffer.concat(await body.toArray()) : body)
  app.post('/pay', guarded(), handler).post('/exact', guarded({ keepUnicode: true }), handler)
  return app.post('/scoped', guarded({ scope: ['to.iban', 'items[1]'] }), handler)
}
const send = async (app, covered, sent, headers, url = '/pay') =>
  app.inject(await prepareBody(app, url, 'application/json', sent, covered, headers))

t.test("tRPC's adapter works under global, with JSON and with a FormData", async t => {
  const app = await build(t, { global: true })
  const { router, procedure } = initTRPC.create()
  const echo = procedure
    .input(input => input)
    .mutation(({ input }) => (input instanceof FormData ? input.get('a') : input))
  await app.register(fastifyTRPCPlugin, {
    prefix: '/trpc',
    trpcOptions: { router: router({ echo }) }
  })
  for (const value of [{ amount: 5 }, '{"amount":5}', 'é', 5, null, []])
    t.strictSame((await call(app, '/trpc/echo', value)).json().result.data, value)
  refused(t, await call(app, '/trpc/echo', { amount: 5 }, { sent: '{"amount":6}' }), 460)
  const body = new FormData()
  body.append('a', 'b')
  const response = await createClient({ baseUrl: await listen(app) }).fetch('/trpc/echo', {
    method: 'POST',
    body
  })
  t.equal((await response.json()).result.data, 'b')
})

t.test('a JSON string differs from the object that it spells, whatever the parser', async t => {
  const parsed = (await build(t)).post('/pay', guarded(), async () => 'ran')
  const spellings = [{ a: 1 }, '{"a":1}', JSON.stringify('{"a":1}')].map(value =>
    JSON.stringify(value)
  )
  for (const app of [
    parsed,
    ...(await Promise.all(Object.values(PARSERS).map(parser => shop(t, parser))))
  ]) {
    for (const covered of spellings) {
      for (const sent of spellings)
        t.equal((await send(app, covered, sent)).statusCode, covered === sent ? 200 : 460)
    }
  }
})

for (const [name, parser] of Object.entries(PARSERS)) {
  t.test(`JSON that is left as ${name}`, async t => {
    const app = await shop(t, parser)
    const scoped = (sent, covered = '{"items":[null,1],"to":{"iban":"é"}}') =>
      send(app, covered, sent, {}, '/scoped')

    t.test('reaches the handler as it was sent, but for what a proof merges', async t => {
      const plain = '{ "b": [1.0, 1e2, "\\u00e9\\"\\\\", {}],\r\n "a": true }\n'
      t.equal((await send(app, canonical(JSON.parse(plain)), plain)).body, plain)
      const merged = '\ufeff{"\u212a": ["e\\u0301", -0.0]}'
      t.equal((await send(app, '{"K":["é",0]}', merged)).body, '{"K": ["é", 0]}')
      t.equal(
        (await send(app, '{"K":["é",0]}', merged, {}, '/exact')).body,
        '{"\u212a": ["e\\u0301", 0]}'
      )
      const unsigned =
        '"note":"e\u0301\\ud83d","note":-0,"id":9007199254740993,"iban":1,"items":[1e999,1]}'
      t.equal(
        (await scoped(`{"to":{"iban":"e\u0301"},${unsigned}`)).body,
        `{"to":{"iban":"é"},${unsigned}`
      )
    })

    t.test('is refused where parsers would differ', async t => {
      refused(t, await send(app, '{"a":1}', '{"a":2,"\\u0061":1}'), 484, /key twice/)
      refused(t, await send(app, '9007199254740992', '9007199254740993'), 484, /more digits/)
      refused(t, await send(app, '0', '1e-999'), 484, /more digits/)
      refused(t, await send(app, '{}', '{'), 484, /not valid JSON/)
      refused(t, await send(app, '"\ufffd"', Buffer.from('"é"', 'latin1')), 484, /Latin-1/)
      for (const [sent, charset] of [
        ['"+AGE-"', 'utf-7'],
        ['"é"', 'utf-8; charset=iso-8859-1']
      ]) {
        refused(
          t,
          await send(app, sent, sent, { 'content-type': `application/json; charset=${charset}` }),
          484,
          /charset/
        )
      }
      t.equal(
        (await send(app, '1', '1', { 'content-type': 'application/json; charset="US-ASCII"' }))
          .statusCode,
        200
      )

      for (const to of ['"to":{"iban":"x"},"to":{"iban":"é"}', '"to":{"iban":"x","iban":"é"}'])
        refused(t, await scoped(`{"items":[0,1],${to}}`), 484, /key twice/)
      for (const to of [
        '"to":{"iban":"é","IBAN":"x"}',
        '"to":{"iban":"é"},"To":{}',
        '"to":{"iban":"é"},"item\u017f":[]'
      ]) {
        refused(t, await scoped(`{"items":[0,1],${to}}`), 484, /differs from a signed one/)
      }
    })

    t.test('always spells the value that was signed', async t => {
      const text = fc
        .array(fc.constantFrom('"', '\\', ',', '{', ']', '-0', 'e', '\u0301', '\u212a'))
        .map(parts => parts.join(''))
      const { value } = fc.letrec(tie => ({
        value: fc.oneof(
          { maxDepth: 3 },
          text,
          fc.double({ noNaN: true, noDefaultInfinity: true }),
          fc.array(tie('value'), { maxLength: 3 }),
          fc.dictionary(text, tie('value'), { maxKeys: 3 })
        )
      }))
      await holds(t, 100, value, async each => {
        const { body } = await send(app, canonical(each), JSON.stringify(each, null, 1))
        return body === body.normalize('NFC') && canonical(JSON.parse(body)) === canonical(each)
      })
    })
  })
}

t.test('tells text from a JSON string under compression too', async t => {
  const [text, parsed] = [
    await shop(t, PARSERS.text),
    await shop(t, [{ parseAs: 'string' }, async (request, body) => JSON.parse(body)])
  ]
  for (const [encoding, pack] of [
    ['gzip', gzipSync],
    ['br', brotliCompressSync]
  ]) {
    const headers = { 'content-encoding': encoding }
    for (const app of [text, parsed]) {
      t.equal((await send(app, '"1"', pack('"1"'), headers)).statusCode, 200)
      refused(t, await send(app, '1', pack('"1"'), headers), 460)
    }
    refused(t, await send(text, '"1"', pack('1'), headers), 460)
  }
  refused(
    t,
    await send(await shop(t, PARSERS['a stream']), '1', gzipSync('1'), {
      'content-encoding': 'gzip'
    }),
    415,
    /body: 'bytes'/
  )
})

t.test('refuses a string of which it cannot tell what it is', async t => {
  const encoded = await shop(t, [
    { parseAs: 'buffer' },
    async (request, bytes) => bytes.toString('base64')
  ])
  refused(t, await send(encoded, '"e30="', '{}'), 415, /neither the JSON's text nor its value/)

  const late = bare(t)
  late.addHook('onRequest', async request => {
    request.early = (await request.raw.toArray()).join('')
  })
  await late.register(ash, { contextRoute: false })
  late.addContentTypeParser('application/json', async request => request.early)
  late.post('/pay', guarded(), late.echo)
  refused(
    t,
    await injectSigned(late, { method: 'POST', url: '/pay', payload: '{}', headers: JSON_TYPE }),
    415,
    /neither/
  )
})
