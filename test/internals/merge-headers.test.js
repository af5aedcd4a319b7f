import swagger from '@fastify/swagger'
import t from 'tap'
import { mergeHeaderSchemas } from '../../dist/openapi/internals/merge-headers.js'
import { bare } from '../support/app.js'

const header = description => ({ type: 'string', description })
const ADDED = {
  type: 'object',
  properties: { 'x-both': header('added'), 'x-new': header('added') }
}

function addHeaders({ url, schema }) {
  return { url, schema: { headers: mergeHeaderSchemas(ADDED, schema.headers) } }
}

for (const mode of ['openapi', 'swagger']) {
  t.test(`the app's header wins from behind a $ref, in ${mode} mode`, async t => {
    const app = bare(t)
    await app.register(swagger, { [mode]: {}, transform: addHeaders })
    app.addSchema({ $id: 'headers', type: 'object', properties: { 'x-both': header('app') } })
    app.post('/', { schema: { headers: { $ref: 'headers#' } } }, app.echo)
    await app.ready()

    const { parameters } = app.swagger().paths['/'].post
    const descriptions = Object.fromEntries(parameters.map(each => [each.name, each.description]))
    t.equal(parameters.length, 2)
    t.strictSame(descriptions, { 'x-both': 'app', 'x-new': 'added' })
  })
}
