// Where a request is only reported, the app must answer just as it does without the plugin.
import { buffer } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import compress from '@fastify/compress'
import formbody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import t from 'tap'
import ash from 'fastify-ash'
import { bare, build, call, FORM_TYPE, guarded, slowStore, withHeaders } from '../../support/app.js'
import { MULTIPART, multipartOf, noise, prepareBody } from '../../support/bodies.js'
import { sha256 } from '../../support/plain.js'
import { TRANSPORTS } from '../../support/transports.js'

const [JSON_LABEL, FORM, GZIP] = [
  'application/json',
  FORM_TYPE['content-type'],
  { 'content-encoding': 'gzip' }
]
const MERGED = ['{"\u212a":["e\u0301",-0]}', '{"K":["é",0]}']
const LARGE = `"${'a'.repeat(150_000)}"`

// The route, the type, what is sent, what a proof covers of it, and other headers.
const BODIES = [
  ['/pay', JSON_LABEL, ...MERGED],
  ['/pay', 'application/text+json', ...MERGED],
  ['/pay', 'application/bytes+json', ...MERGED],
  ['/pay', 'application/stream+json', ...MERGED],
  ['/pay', JSON_LABEL, '"e\u0301"', '"é"'],
  ['/pay', 'application/stream+json', '{"a":2,"a":1}', '{"a":1}'],
  ['/pay', 'application/stream+json', ''],
  ['/pay', JSON_LABEL, '{"a":'],
  ['/pay', JSON_LABEL, ''],
  ['/pay', JSON_LABEL, '{"__proto__":1}'],
  ['/pay', JSON_LABEL, '"\\ud800"'],
  ['/pay', 'application/stream+json', '{'],
  ['/pay', FORM, 'a=e%CC%81+b', 'a=%C3%A9%20b'],
  ['/pay', FORM, 'a=%ff#'],
  ['/pay', 'text/plain', 'text'],
  ['/pay', 'text/plain', ''],
  ['/pay', 'image/gif', 'a'],
  ['/bytes', 'image/png', noise(70_000)],
  ['/bytes', 'image/stream', noise(70_000)],
  ['/bytes', 'text/plain', 'e\u0301'],
  ['/bytes', JSON_LABEL, '{'],
  ['/pay', MULTIPART, multipartOf(noise(70_000))],
  ['/scoped', MULTIPART, multipartOf('a')],
  ['/pay', JSON_LABEL, LARGE],
  ['/pay', 'application/stream+json', LARGE],
  ['/bytes', 'image/stream', noise(150_000)],
  ['/pay', MULTIPART, multipartOf(noise(150_000))],
  ['/pay', JSON_LABEL, gzipSync(MERGED[0]), MERGED[1], GZIP],
  ['/pay', JSON_LABEL, gzipSync('{'), '', GZIP],
  ['/pay', JSON_LABEL, 'not gzip', '', GZIP],
  ['/pay', FORM, gzipSync('a=1'), 'a=1', GZIP],
  ['/bytes', 'image/stream', gzipSync('abc'), undefined, GZIP],
  ['/pay', 'application/stream+json', gzipSync('1'), '1', GZIP]
]

const show = body => JSON.stringify([body], (key, value) => (Object.is(value, -0) ? '-0' : value))

async function shop(t, serverOptions, options) {
  const app = bare(t, { bodyLimit: 100_000, ...serverOptions })
  if (options) await app.register(ash, options)
  await app
    .register(compress, { globalCompression: false })
    .register(formbody)
    .register(multipart, { limits: { fileSize: 200_000 } })
  app.addContentTypeParser(
    'application/text+json',
    { parseAs: 'string' },
    async (request, text) => text
  )
  app.addContentTypeParser(
    ['application/bytes+json', 'image/png'],
    { parseAs: 'buffer' },
    async (request, bytes) => bytes
  )
  app.addContentTypeParser(
    ['application/stream+json', 'image/stream'],
    async (request, stream) => stream
  )
  async function handler(request) {
    const { body, headers } = request
    const seen = request.isMultipart()
      ? await (await request.file()).toBuffer()
      : body?.pipe
        ? await buffer(body)
        : body
    return [
      request.ash ?? null,
      headers['content-length'],
      Buffer.isBuffer(seen) ? sha256(seen) : show(seen)
    ]
  }
  return app
    .post('/pay', guarded(), handler)
    .post('/bytes', guarded({ body: 'bytes' }), handler)
    .post('/scoped', guarded({ scope: ['a'] }), handler)
}

const storeThatCannotCommit = () =>
  slowStore(operation => {
    if (operation === 'swap') throw new Error('down')
  })

for (const { name, server, send } of TRANSPORTS) {
  t.test(`leaves each kind of body untouched, whichever check fails: ${name}`, async t => {
    const [plain, app] = [
      await shop(t, server),
      await shop(t, server, { enforce: false, store: storeThatCannotCommit() })
    ]
    for (const [url, type, ...rest] of BODIES) {
      const request = await prepareBody(app, url, type, ...rest)
      const { statusCode, body } = await send(plain, request)
      for (const [check, proof] of [
        ['admission', undefined],
        ['proof', 'a'.repeat(64)],
        ['commit', request.headers['x-ash-proof']]
      ]) {
        const got = await send(app, withHeaders(request, { 'x-ash-proof': proof }))
        t.strictSame(
          [got.statusCode, got.body, got.headers['x-ash-error']],
          [statusCode, body, undefined],
          `${check}: ${type} ${String(rest[0])
            .slice(0, 12)
            .replace(/[^ -~]/g, '')}`
        )
        if (statusCode === 200 && !got.headers['x-ash-report']) t.fail('not reported')
      }
    }
  })
}

t.test('puts the spelling back, and keeps what the schema and hooks have done since', async t => {
  const app = await build(t, { enforce: false, store: storeThatCannotCommit() })
  const body = {
    type: 'object',
    properties: {
      n: { type: 'number' },
      added: { default: 'é' },
      changed: {},
      hooked: {},
      '\u212a': {},
      K: {}
    },
    additionalProperties: false
  }
  const preValidation = async request => {
    Object.assign(request.body, { changed: 'new', hooked: 1 })
  }
  app.post('/one', guarded(true, { schema: { body }, preValidation }), app.echo)
  app.post(
    '/typed',
    guarded(true, {
      schema: { body: { content: { [JSON_LABEL]: { schema: body } } } },
      preValidation
    }),
    app.echo
  )
  for (const url of ['/one', '/typed']) {
    await call(app, url, { n: '1', '\u212a': ['e\u0301', 0], changed: 'e\u0301', stripped: 1 })
    t.strictSame(app.runs.pop().body, {
      n: 1,
      '\u212a': ['e\u0301', 0],
      changed: 'new',
      hooked: 1,
      added: 'é'
    })
  }
})

t.test('never puts back a spelling that the schema would refuse', async t => {
  const app = await build(t, { enforce: false, store: storeThatCannotCommit() })
  const isShort = body => body[0].length === 1
  const check = body => {
    if (!isShort(body)) throw new Error('long')
    return true
  }
  const validators = [
    isShort,
    check,
    async body => check(body),
    body => (isShort(body) ? { value: body } : { error: new Error('long') })
  ]
  validators.forEach((validate, at) =>
    app.post(
      `/${at}`,
      guarded(true, { schema: { body: {} }, validatorCompiler: () => validate }),
      app.echo
    )
  )
  for (const at of validators.keys())
    t.strictSame((await call(app, `/${at}`, ['e\u0301'])).json().body, ['é'])
})

t.test('does not put a spelling back into a stream that a hook has begun to read', async t => {
  const app = await build(t, { enforce: false, store: storeThatCannotCommit() })
  app.addContentTypeParser('application/stream+json', async (request, stream) => stream)
  const preValidation = async request => {
    request.first = request.body.read(1)
  }
  app.post('/pay', guarded(true, { preValidation }), async ({ first, body }) =>
    Buffer.concat([first, await buffer(body)])
  )
  t.equal(
    (await app.inject(await prepareBody(app, '/pay', 'application/stream+json', ...MERGED))).body,
    '{"K":["é",0]}'
  )
})
