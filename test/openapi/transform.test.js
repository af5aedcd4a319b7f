import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import t from 'tap'
import Type from 'typebox'
import ash, { Signed } from 'fastify-ash'
import { transform } from 'fastify-ash/openapi'
import { bare, call, guarded } from '../support/app.js'

for (const [name, mode] of Object.entries({ 'OpenAPI 3.0': { openapi: {} }, 'OpenAPI 3.1': { openapi: { openapi: '3.1.0' } }, 'Swagger 2': { swagger: {} } })) {
  t.test(`documents protected routes in valid ${name}`, async t => {
    const app = bare(t)
    await app.register(swagger, { ...mode, transform })
    app.post('/cart', guarded({ chain: 'start' }), app.echo).get('/early', app.echo)
    await app.register(ash, { global: true })
    app.addSchema({ $id: 'payment', ...Type.Object({ amount: Signed(Type.Integer()), note: Type.String() }) })
    app.addSchema({ $id: 'headers', type: 'object', properties: { 'x-shop': { type: 'string' } } })
    const schema = { description: 'Pays.', body: { $ref: 'payment#' }, headers: { $ref: 'headers#' }, response: { 201: Type.Object({ id: Type.String() }) } }
    app.post('/pay', guarded({ scope: 'schema', chain: { after: 'POST /cart' } }, { schema }), app.echo)
    app.post('/inline', guarded({ scope: 'schema' }, { schema: { body: { allOf: [Type.Object({ a: Signed(Type.String()) })] } } }), app.echo)
    app.post('/next', guarded({ chain: true, body: 'bytes' }), app.echo).get('/implied', app.echo).get('/open', guarded(false), app.echo)
    await app.ready()

    const document = app.swagger()
    t.strictSame(await new Validator().validate(structuredClone(document)), { valid: true })
    const { post: pay } = document.paths['/pay']
    t.strictSame(pay.parameters.filter(each => each.in === 'header').map(each => [each.name, each.required]),
      [['x-shop', false], ['x-ash-context-id', true], ['x-ash-ts', true], ['x-ash-proof', true], ['x-ash-chain-hash', true], ['x-ash-scope-hash', false]])
    t.strictSame(Object.keys(pay.responses).map(Number), [201, 415, 450, 451, 452, 460, 461, 473, 474, 475, 482, 483, 484, 485, 486, 500])
    t.strictSame(pay['x-ash'], { scope: ['amount'], chain: 'continue', after: ['POST /cart'] })
    t.equal(pay.description, 'Pays.\n\nProtected by ASH: the proof covers `amount`. It must follow `POST /cart`.')
    t.match(document.paths['/cart'].post, { description: /starts a flow/, responses: { 200: { description: String } } })
    t.match(document.paths['/next'].post.description, /exact bytes.*a step of a flow/)
    t.match(JSON.stringify(document.paths['/ash/context'].post.responses[200]), /context_id/)
    t.ok(document.paths['/implied'].get.responses[483])
    t.notOk(document.paths['/open'].get.responses[483])
    t.strictSame(Object.keys(schema.response), ['201'], "the route's own schema is untouched")
    t.equal((await call(app, '/inline', { a: 'x' })).statusCode, 200)
    t.equal(app.getSchema('payment').properties.amount.$comment, 'ash:signed')
  })
}
