import { text } from 'node:stream/consumers'
import t from 'tap'
import { hideBody } from '../../dist/plugin/issuing/internals/hide-body.js'
import { bare, JSON_TYPE } from '../support/app.js'
import { SOCKETS } from '../support/transports.js'

/** Posts JSON to an app that has no parser, and whose `preParsing` hook parses the body. */
function post(t, { server, send }, hide) {
  const app = bare(t, server)
  app.removeAllContentTypeParsers()
  let showBody
  app.addHook('preParsing', async (request, _reply, payload) => {
    request.body = JSON.parse(await text(payload))
    showBody = hide(request)
  })
  app.addHook('preValidation', async () => showBody())
  app.post('/', async request => ({ body: request.body, type: request.headers['content-type'] }))
  return send(app, { url: '/', headers: JSON_TYPE, payload: '{"amount":5}' })
}

for (const transport of SOCKETS) {
  t.test(`Fastify looks for no parser for a hidden body, over ${transport.name}`, async t => {
    const response = await post(t, transport, hideBody)
    t.strictSame(response.json(), { body: { amount: 5 }, type: 'application/json' })
  })
}

t.test('left alone, Fastify refuses a body that a hook has parsed already', async t => {
  const response = await post(t, SOCKETS[0], () => () => {})
  t.equal(response.statusCode, 415)
})
