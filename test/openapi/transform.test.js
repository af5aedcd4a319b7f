import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import t from 'tap'
import Type from 'typebox'
import Value from 'typebox/value'
import ash, { Signed } from 'fastify-ash'
import { transform } from 'fastify-ash/openapi'
import { bare, call, guarded } from '../support/app.js'

const headersOf = operation =>
  operation.parameters.filter(each => each.in === 'header').map(each => [each.name, each.required])

async function documentOf(t, app) {
  await app.ready()
  t.strictSame(await new Validator().validate(structuredClone(app.swagger())), { valid: true })
  return app.swagger()
}

for (const [name, mode] of Object.entries({
  'OpenAPI 3.0': { openapi: {} },
  'OpenAPI 3.1': { openapi: { openapi: '3.1.0' } },
  'Swagger 2': { swagger: {} }
})) {
  t.test(`documents protected routes in valid ${name}`, async t => {
    const app = bare(t)
    await app.register(swagger, { ...mode, transform })
    app.post('/cart', guarded({ chain: 'start' }), app.echo).get('/early', app.echo)
    await app.register(ash, { global: true })
    app.addSchema({
      $id: 'payment',
      ...Type.Object({ amount: Signed(Type.Integer()), note: Type.String() })
    })
    app.addSchema({ $id: 'headers', type: 'object', properties: { 'x-shop': { type: 'string' } } })
    const schema = {
      description: 'Pays.',
      body: { $ref: 'payment#' },
      headers: { $ref: 'headers#' },
      response: { 201: Type.Object({ id: Type.String() }) }
    }
    app.post(
      '/pay',
      guarded({ scope: 'schema', chain: { after: 'POST /cart' } }, { schema }),
      app.echo
    )
    app.post(
      '/inline',
      guarded(
        { scope: 'schema' },
        { schema: { body: { allOf: [Type.Object({ a: Signed(Type.String()) })] } } }
      ),
      app.echo
    )
    app
      .post('/next', guarded({ chain: true, body: 'bytes' }), app.echo)
      .get('/implied', app.echo)
      .get('/open', guarded(false), app.echo)

    const document = await documentOf(t, app)
    const { post: pay } = document.paths['/pay']
    t.strictSame(headersOf(pay), [['x-shop', false]])
    t.strictSame(Object.keys(pay.responses), ['201', 'default'])
    t.strictSame(pay['x-ash'], { scope: ['amount'], chain: 'continue', after: ['POST /cart'] })
    t.equal(
      pay.description,
      'Pays.\n\nProtected by ASH: the proof covers `amount`. It must follow `POST /cart`.'
    )
    t.match(document.paths['/cart'].post, {
      description: /starts a flow/,
      responses: { 200: { description: String } }
    })
    t.match(document.paths['/next'].post.description, /exact bytes.*a step of a flow/)
    t.match(JSON.stringify(document.paths['/ash/context'].post.responses[200]), /context_id/)
    t.match(
      document.paths['/ash/context'].post.description,
      /x-ash-proof.*\| 474 \| `ASH_CHAIN_BROKEN`/s
    )
    t.ok(document.paths['/implied'].get.responses.default)
    t.notOk(document.paths['/open'].get.responses.default)
    t.strictSame(Object.keys(schema.response), ['201'], "the route's own schema is untouched")
    t.equal((await call(app, '/inline', { a: 'x' })).statusCode, 200)
    t.equal(app.getSchema('payment').properties.amount.$comment, 'ash:signed')
  })

  t.test(`keeps the app's own responses in ${name}, and describes a real refusal`, async t => {
    const app = bare(t)
    await app.register(swagger, { ...mode, transform }).register(ash)
    const own = (...statuses) => ({
      schema: {
        response: Object.fromEntries(
          statuses.map(status => [status, { description: 'Own.', type: 'object' }])
        )
      }
    })
    app
      .post('/listed', guarded({ scope: ['amount'], chain: true }, own(200, 415, 500)), app.echo)
      .post('/all', guarded(true, own(200, 'default')), app.echo)
    const document = await documentOf(t, app)

    const descriptions = path =>
      Object.entries(document.paths[path].post.responses).map(
        ([status, { description }]) => `${status} ${description.slice(0, 4).trim()}`
      )
    t.strictSame(descriptions('/listed'), ['200 Own.', '415 Own.', '500 Own.', 'default ASH'])
    t.strictSame(descriptions('/all'), ['200 Own.', '460 ASH', 'default Own.'])
    const { content, schema = content['application/json'].schema } =
      document.paths['/listed'].post.responses.default
    const refusal = (await call(app, '/listed', { amount: 5 })).json()
    t.equal(refusal.http_status, 474)
    t.ok(Value.Check({ ...schema, additionalProperties: false }, refusal))
  })

  t.test(`describes signed headers, idempotent routes and guests' flows in ${name}`, async t => {
    const app = bare(t)
    await app.register(swagger, { ...mode, transform }).register(ash, { subject: () => 'ann' })
    const headers = {
      type: 'object',
      required: ['X-Tenant'],
      properties: { 'X-Tenant': { type: 'integer' } }
    }
    app.post('/cart', guarded({ chain: 'start', idempotent: true }), app.echo)
    app.post(
      '/pay',
      guarded(
        {
          headers: ['x-tenant', 'If-Match', 'content-type'],
          idempotent: true,
          chain: { after: 'POST /cart', fromGuest: true }
        },
        { schema: { headers } }
      ),
      app.echo
    )
    const {
      paths: {
        '/cart': { post: cart },
        '/pay': { post: pay }
      }
    } = await documentOf(t, app)

    t.strictSame(headersOf(cart), [['idempotency-key', false]])
    t.strictSame(headersOf(pay), [
      ['if-match', false],
      ['idempotency-key', false],
      ['X-Tenant', true]
    ])
    t.strictSame(pay['x-ash'], {
      chain: 'continue',
      headers: ['content-type', 'if-match', 'x-tenant'],
      idempotent: true,
      once: true,
      after: ['POST /cart'],
      fromGuest: true
    })
    t.match(
      pay.description,
      /Signed headers: `content-type`, `if-match`, `x-tenant`.*guest's flow.*Idempotency-Key.*409.*422/
    )
    t.strictSame(Object.keys(pay.responses), ['200', 'default'])
    t.match(pay.responses.default.description, /409.*422/)
  })
}

t.test('shows the context route once, with every field that it takes and gives', async t => {
  const app = bare(t)
  const shown = []
  const watching = input => {
    const output = transform(input)
    if (input.url === '/ash/context') shown.push(!output.schema.hide)
    return output
  }
  await app
    .register(swagger, { openapi: {}, transform: watching })
    .register(ash, { subject: () => 'ann' })
  app
    .post('/cart', guarded({ chain: 'start' }), app.echo)
    .get('/orders', guarded(true, { constraints: { version: '1.0.0' } }), app.echo)
  app.post(
    '/transfer',
    guarded({
      scope: ['amount'],
      headers: ['if-match'],
      idempotent: true,
      chain: { after: 'POST /cart' }
    }),
    app.echo
  )
  const { requestBody, responses } = (await documentOf(t, app)).paths['/ash/context'].post
  t.strictSame(shown, [true, false])

  const { oneOf, example } = requestBody.content['application/json'].schema
  t.strictSame(Object.keys(oneOf[0].properties).sort(), [
    'book',
    'method',
    'path',
    'resume',
    'routes',
    'version',
    'void'
  ])
  const context = (
    await app.inject({ method: 'POST', url: '/ash/context', payload: example })
  ).json()
  t.ok(
    Value.Check(
      {
        ...responses[200].content['application/json'].schema.oneOf[0],
        additionalProperties: false
      },
      context
    )
  )
})

t.test("points each operation at its own plugin's context route", async t => {
  const app = bare(t)
  await app.register(swagger, { openapi: {}, transform })
  for (const name of ['a', 'b']) {
    await app.register(
      async scope => {
        scope.post('/early', guarded(), app.echo)
        await scope.register(ash, { contextRoute: { url: `/context-${name}` } })
        scope.post('/orders/:id(^[^/]+$)/pay', guarded(), app.echo)
      },
      { prefix: `/${name}` }
    )
  }
  await app.ready()

  const resolved = Object.entries(app.swagger().paths)
    .filter(([, { post }]) => post['x-ash'])
    .map(
      ([path, { post }]) =>
        new URL(post['x-ash-context'].url, `http://shop.test/proxy${path}`).pathname
    )
  t.strictSame(resolved, [
    '/proxy/a/context-a',
    '/proxy/a/context-a',
    '/proxy/b/context-b',
    '/proxy/b/context-b'
  ])
})

t.test("runs after an app's own transform, even one that passes no document on", async t => {
  const app = bare(t)
  await app
    .register(swagger, {
      swagger: {},
      transform: ({ schema, url, route }) =>
        transform({ schema: { ...schema, tags: ['shop'] }, url, route })
    })
    .register(ash)
  app.post('/pay', guarded(), app.echo)
  t.match((await documentOf(t, app)).paths['/pay'].post, {
    tags: ['shop'],
    'x-ash-context': { url: './ash/context' }
  })
})
