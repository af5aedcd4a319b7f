import { PassThrough } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import websocket from '@fastify/websocket'
import t from 'tap'
import {
  addPassiveListener,
  removePassiveListener
} from '../../dist/guard/internals/passive-listener.js'
import { bare, raw } from '../support/app.js'

t.test("a listener leaves a request's body unread, and then hears its parser", async t => {
  const app = bare(t)
  let heard = ''
  app.addHook('onRequest', async request => {
    addPassiveListener(request.raw, chunk => {
      heard += chunk
    })
    await setImmediate()
    t.equal(request.raw.readableFlowing, null)
    t.equal(heard, '')
  })
  app.post('/', async request => ({ parsed: request.body }))

  const headers = { 'content-type': 'text/plain' }
  const response = await raw(app, { url: '/', headers, payload: 'hello' })
  t.strictSame(response.json(), { parsed: 'hello' })
  t.equal(heard, 'hello')
})

t.test('a removed listener hears nothing, and the stream can still be read', async t => {
  const stream = new PassThrough().end('hello')
  const listener = () => t.fail('the listener was called')
  addPassiveListener(stream, listener)
  removePassiveListener(stream, listener)

  await setImmediate()
  t.equal((await stream.toArray()).join(''), 'hello')
})

t.test('the request that injectWS makes is no stream, and is passed over', async t => {
  const app = bare(t)
  await app.register(websocket)
  let rawRequest
  app.get('/live', { websocket: true }, (_socket, request) => {
    rawRequest = request.raw
  })
  await app.ready()
  const socket = await app.injectWS('/live')
  socket.terminate()

  t.equal(rawRequest.prependListener, undefined)
  t.doesNotThrow(() => addPassiveListener(rawRequest, () => {}))
  t.doesNotThrow(() => removePassiveListener(rawRequest, () => {}))
})
