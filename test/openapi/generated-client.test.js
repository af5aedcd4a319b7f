import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import swagger from '@fastify/swagger'
import openapiTypescript, { astToString } from 'openapi-typescript'
import t from 'tap'
import Type from 'typebox'
import ash, { Signed } from 'fastify-ash'
import { transform } from 'fastify-ash/openapi'
import { bare, guarded, listen } from '../support/app.js'
import { block } from '../support/docs.js'
import { node, root, tempFolder, tsc } from '../support/processes.js'

const program = baseUrl => `
const baseUrl = '${baseUrl}'
${block('docs/openapi.md', 'createTypedClient')}
const sent: number | undefined = data?.amount
const order = await shop.GET('/orders/{id}', { params: { path: { id: '7' } } })
const outOfTurn: string | undefined = (await shop.POST('/pay')).error?.code

const checkout = createTypedClient<paths>({ baseUrl, fetch: createClient({ baseUrl }).chain().fetch })
await checkout.POST('/cart')
const paid = await checkout.POST('/pay', { params: { header: { 'idempotency-key': 'order-1' } } })
console.log(JSON.stringify([sent, error?.code, order.response.status, outOfTurn, paid.response.status]))

// @ts-expect-error The body is typed.
export const wrong = () => shop.POST('/transfer', { body: { amount: 'five' } })
`

// Never run: it shows that the wrapper keeps the types of the UI's options.
const SERVER = `
import swagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import Fastify from 'fastify'
import { transform, tryItOut } from 'fastify-ash/openapi'

Fastify().register(swagger, { openapi: {}, transform }).register(tryItOut(swaggerUi), { routePrefix: '/docs', staticCSP: true })
// @ts-expect-error The prefix is text.
Fastify().register(tryItOut(swaggerUi), { routePrefix: 5 })
`

t.test("openapi-typescript's types compile, and openapi-fetch runs with them", async t => {
  const app = bare(t)
  await app
    .register(swagger, { openapi: {}, transform })
    .register(ash, { global: true, subject: () => 'ann' })
  const schema = {
    body: Type.Object({ amount: Signed(Type.Integer()) }),
    response: { 200: Type.Object({ amount: Type.Integer() }) }
  }
  app
    .post('/transfer', guarded({ scope: 'schema' }, { schema }), request => request.body)
    .get('/orders/:id', app.echo)
  app
    .post('/cart', guarded({ chain: 'start' }), app.echo)
    .post('/pay', guarded({ chain: true, idempotent: true }), app.echo)
  const baseUrl = await listen(app)

  const cwd = tempFolder(t)
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(root, join(cwd, 'node_modules/fastify-ash'))
  for (const name of ['openapi-fetch', 'fastify', '@fastify'])
    symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name))
  const files = {
    'package.json': '{"type":"module"}',
    'shop.d.ts': astToString(await openapiTypescript(JSON.stringify(app.swagger()))),
    'main.ts': program(baseUrl),
    'server.ts': SERVER
  }
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text)

  const options =
    '--strict --skipLibCheck --module nodenext --target es2022 main.ts server.ts'.split(' ')
  t.strictSame(await tsc(options, { cwd }), {
    code: 0,
    stdout: '',
    stderr: ''
  })
  t.strictSame(await node(['main.js'], { cwd }), {
    code: 0,
    stdout: '[5,null,200,"ASH_CHAIN_BROKEN",200]\n',
    stderr: ''
  })
})
