import t from 'tap'
import { setRawHeader } from '../../dist/plugin/bodies/internals/raw-headers.js'
import { bare } from '../support/app.js'
import { TRANSPORTS } from '../support/transports.js'

/** Gives what a handler reads in the `x-size` header, once a hook has called `change`. */
async function headersAfter(t, { server, send }, change) {
  const app = bare(t, server)
  app.addHook('onRequest', async request => change(request))
  app.post('/', async request => ({
    fastify: request.headers['x-size'],
    node: request.raw.headers['x-size']
  }))
  const headers = { 'content-type': 'text/plain', 'x-size': 'old' }
  const response = await send(app, { method: 'POST', url: '/', headers, payload: 'tea' })
  return response.json()
}

for (const transport of TRANSPORTS) {
  t.test(`both Fastify's request and Node's show the header over ${transport.name}`, async t => {
    const seen = await headersAfter(t, transport, request => setRawHeader(request, 'x-size', 'new'))
    t.strictSame(seen, { fastify: 'new', node: 'new' })
  })
}

t.test("Fastify's own setter leaves Node's request as it is", async t => {
  const seen = await headersAfter(t, TRANSPORTS[0], request => {
    request.headers = { 'x-size': 'new' }
  })
  t.strictSame(seen, { fastify: 'new', node: 'old' })
})
