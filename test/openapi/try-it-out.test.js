import formbody from '@fastify/formbody'
import jwt from '@fastify/jwt'
import multipart from '@fastify/multipart'
import swagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import t from 'tap'
import Type from 'typebox'
import ash from 'fastify-ash'
import { transform, tryItOut } from 'fastify-ash/openapi'
import { bare, guarded, listen } from '../support/app.js'
import { openPage } from '../support/browser.js'
import { snippet } from '../support/docs.js'
import { noChromium as skip } from '../support/needs.js'

const takesAmount = { schema: { body: Type.Object({ amount: Type.Integer({ default: 5 }) }) } }

/** Works the UI as a person would. `execute` resolves with the status that the page shows. */
async function openUi(t, url) {
  const page = await openPage(t, url)
  return {
    page,
    async execute(method, path, fill) {
      const operation = page.locator(`.opblock-${method.toLowerCase()}`, {
        has: page.locator(`[data-path="${path}"]`)
      })
      const press = name => operation.getByRole('button', { name, exact: true }).click()
      if ((await operation.locator('.btn-clear').count()) > 0) {
        await press('Clear')
      } else {
        await operation.locator('.opblock-summary-control').click()
        await press('Try it out')
      }
      await fill?.(operation)
      await press('Execute')
      return parseInt(
        await operation.locator('.live-responses-table tbody .response-col_status').textContent()
      )
    }
  }
}

t.test(
  "opens the UI's own routes under global, and no others, and keeps the app's theme",
  async t => {
    const app = bare(t)
    await app.register(swagger, { openapi: {}, transform }).register(ash, { global: true })
    await app.register(tryItOut(swaggerUi), {
      theme: { title: 'Shop', js: [{ filename: 'own.js', content: '' }] }
    })
    await app.register(tryItOut(swaggerUi), { routePrefix: '/plain' })
    app.get('/orders', app.echo)

    const { body } = await app.inject('/documentation')
    t.match(body, /<title>Shop<.*own\.js/s)
    for (const url of [
      '/plain',
      '/documentation/json',
      ...[...body.matchAll(/src="(.*?)"/g)].map(([, src]) => src)
    ])
      t.equal((await app.inject(url)).statusCode, 200, url)
    t.equal((await app.inject('/orders')).statusCode, 483)
  }
)

t.test('says how it is used, when it is given no plugin', async t => {
  t.throws(() => tryItOut({ routePrefix: '/docs' }), /register\(tryItOut\(swaggerUi\)/)
})

t.test('set up as the manual says, signs a query, JSON, a form and a flow', { skip }, async t => {
  const fastify = bare(t)
  await snippet(
    'docs/openapi.md',
    'tryItOut('
  )({ fastify, swagger, swaggerUi, ash, transform, tryItOut })
  await fastify.register(formbody)
  fastify.get(
    '/orders/:id',
    guarded(true, { schema: { querystring: Type.Object({ q: Type.String() }) } }),
    fastify.echo
  )
  fastify.post(
    '/form',
    guarded(true, {
      schema: {
        consumes: ['application/x-www-form-urlencoded'],
        body: Type.Object({ note: Type.String({ default: 'a b+c' }) })
      }
    }),
    fastify.echo
  )
  fastify.post('/cart', guarded({ chain: 'start' }), fastify.echo).get('/open', fastify.echo)
  fastify.post(
    '/pay',
    guarded({ scope: ['amount'], chain: { after: 'POST /cart' } }, takesAmount),
    fastify.echo
  )
  const { execute } = await openUi(
    t,
    `${(await listen(fastify)).replace('127.0.0.1', 'shop.test')}/docs`
  )

  t.equal(await execute('GET', '/open'), 200)
  t.notMatch(JSON.stringify(fastify.logs), '/ash/context', 'an open route needs no context')
  t.equal(await execute('POST', '/pay'), 474)
  t.equal(await execute('POST', '/cart'), 200)
  t.equal(
    await execute('GET', '/orders/{id}', async operation => {
      await operation.getByPlaceholder('id').fill('é 1')
      await operation.getByPlaceholder('q').fill('green tea')
    }),
    200
  )
  t.equal(await execute('POST', '/pay'), 200)
  t.equal(await execute('POST', '/form'), 200)
  t.match(fastify.runs.slice(2), [
    { params: { id: 'é 1' }, query: { q: 'green tea' } },
    { body: { amount: 5 }, ash: { chain: { step: 2 } } },
    { body: { note: 'a b+c' } }
  ])
  t.equal(fastify.runs.length, 5)
})

t.test(
  "works under a prefix, with staticCSP, a requestInterceptor and the Authorize button's token",
  { skip },
  async t => {
    const app = bare(t)
    const openapi = {
      servers: [{ url: '/v1' }],
      security: [{ token: [] }],
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } }
    }
    await app
      .register(jwt, { secret: 'only for this test' })
      .register(swagger, { openapi, transform })
    await app.register(
      async api => {
        await api.register(ash, {
          global: true,
          contextRoute: { url: '/contexts' },
          subject: async request => (await request.jwtVerify()).sub
        })
        await api.register(tryItOut(swaggerUi), {
          staticCSP: true,
          uiConfig: {
            requestInterceptor: request => ({ ...request, url: `${request.url}?from=ui` })
          }
        })
        api
          .post('/cart', guarded({ chain: 'start' }), app.echo)
          .post('/cart/pay', guarded({ chain: true }, takesAmount), app.echo)
      },
      { prefix: '/v1' }
    )
    const { page, execute } = await openUi(t, `${await listen(app)}/v1/documentation/`)

    t.equal(await execute('POST', '/cart'), 401)
    await page.getByRole('button', { name: 'Authorize', exact: true }).click()
    await page.locator('.modal-ux input').fill(app.jwt.sign({ sub: 'ann' }))
    await page.locator('.modal-ux .authorize').click()
    await page.locator('.modal-ux .btn-done').click()
    t.strictSame([await execute('POST', '/cart'), await execute('POST', '/cart/pay')], [200, 200])
    t.match(app.runs[1], { query: { from: 'ui' }, ash: { subject: 'ann', chain: { step: 2 } } })
  }
)

t.test('signs an upload and a chosen header, and takes an Idempotency-Key', { skip }, async t => {
  const app = bare(t)
  await app
    .register(swagger, { openapi: { openapi: '3.1.0' }, transform })
    .register(tryItOut(swaggerUi))
    .register(multipart)
    .register(ash, { subject: () => 'ann' })
  const schema = {
    consumes: ['multipart/form-data'],
    body: Type.Object({ file: Type.String({ format: 'binary' }) })
  }
  app.post(
    '/avatar',
    guarded(true, { schema, validatorCompiler: () => () => true }),
    async request => app.runs.push(String(await (await request.file()).toBuffer()))
  )
  app.post('/pay', guarded({ idempotent: true, headers: ['x-tenant'] }), async ({ ash, headers }) =>
    app.runs.push([ash.idempotencyKey, headers['x-tenant']])
  )
  const { execute } = await openUi(t, `${await listen(app)}/documentation`)

  const pay = tenant =>
    execute('POST', '/pay', async operation => {
      await operation.getByPlaceholder('x-tenant').fill(tenant)
      await operation.getByPlaceholder('idempotency-key').fill('order-1')
    })
  t.equal(
    await execute('POST', '/avatar', operation =>
      operation
        .locator('[type=file]')
        .setInputFiles({ name: 'é.txt', mimeType: 'text/plain', buffer: Buffer.from('face') })
    ),
    200
  )
  t.strictSame([await pay('a'), await pay('a')], [200, 200])
  t.strictSame(app.runs, ['face', ['order-1', 'a']])
})

t.test(
  'in Swagger 2, signs a route that looks open, but does not repeat one that redirects to it',
  { skip },
  async t => {
    const app = bare(t)
    await app.register(swagger, { swagger: {}, transform }).register(tryItOut(swaggerUi))
    app.get('/early', app.echo)
    await app.register(ash, { global: true })
    app.post('/transfer', takesAmount, app.echo)
    app.post('/moved', guarded(false), (request, reply) =>
      app.echo(request).then(() => reply.redirect('/early', 303))
    )
    const { execute } = await openUi(t, `${await listen(app)}/documentation`)

    t.strictSame(
      [
        await execute('GET', '/early'),
        await execute('POST', '/transfer'),
        await execute('POST', '/moved')
      ],
      [200, 200, 483]
    )
    t.strictSame(
      app.runs.map(each => each.route),
      ['/early', '/transfer', '/moved']
    )
  }
)
