import swagger from '@fastify/swagger'
import t from 'tap'
import { rewriteSharedSchemas } from '../../dist/openapi/internals/shared-schemas.js'
import { bare } from '../support/app.js'

function exclaim(schemasByName) {
  const entries = Object.entries(schemasByName).map(([name, schema]) => [
    name,
    { ...schema, description: `${schema.description}!` }
  ])
  return Object.fromEntries(entries)
}

function transform(input) {
  rewriteSharedSchemas(input, exclaim)
  return input
}

for (const mode of ['openapi', 'swagger']) {
  t.test(`a transform rewrites the document's shared schemas once, in ${mode} mode`, async t => {
    const app = bare(t)
    await app.register(swagger, { [mode]: {}, transform })
    app.addSchema({ $id: 'payment', type: 'object', description: 'Pay' })
    app.post('/first', app.echo).post('/second', app.echo)
    await app.ready()

    const document = app.swagger()
    const [published] = Object.values(document.components?.schemas ?? document.definitions)
    t.equal(published.description, 'Pay!')
    t.equal(app.getSchema('payment').description, 'Pay', "the app's own schema is unchanged")
  })
}
