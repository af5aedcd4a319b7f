import { once } from 'node:events'
import { connect } from 'node:http2'
import websocket from '@fastify/websocket'
import t from 'tap'
import WebSocket from 'ws'
import ash from 'fastify-ash'
import {
  bare,
  build,
  call,
  contextFor,
  guarded,
  listen,
  prepare,
  raw,
  refused,
  slowStore
} from '../../support/app.js'
import { signWithHeaders } from '../../support/bodies.js'

const step = (app, url, previous) => call(app, url, {}, { previous })

async function shop(t, { store, plugins = [websocket, ash], options } = {}) {
  const app = bare(t)
  for (const plugin of plugins) await app.register(plugin, plugin === ash ? { store } : { options })
  app
    .post('/cart', guarded({ chain: 'start' }), app.echo)
    .post('/pay', guarded({ chain: true }), app.echo)
  app.get('/live', guarded({ chain: true }, { websocket: true }), (socket, request) =>
    socket.send(`step ${request.ash.chain.step}`)
  )
  const { proof: cart } = await step(app, '/cart')
  const { headers } = await prepare(app, '/live', undefined, {
    method: 'GET',
    previous: cart,
    covered: '{}'
  })
  return {
    app,
    cart,
    headers,
    proof: headers['x-ash-proof'],
    url: `${(await listen(app)).replace('http', 'ws')}/live`
  }
}

t.test('a WebSocket upgrade is a step, recorded before the client sees its 101', async t => {
  const lateLinks = slowStore(
    (operation, key) =>
      operation === 'add' &&
      key.startsWith('link:') &&
      new Promise(resolve => setTimeout(resolve, 50))
  )
  for (const setup of [{}, { store: lateLinks }, { plugins: [ash, websocket] }]) {
    const { app, cart, headers, proof, url } = await shop(t, setup)
    const socket = new WebSocket(url, { headers })
    t.equal(String((await once(socket, 'message'))[0]), 'step 2')
    t.equal((await step(app, '/pay', proof)).statusCode, 200)
    refused(t, await step(app, '/pay', cart), 474)
    await t.rejects(once(new WebSocket(url, { headers }), 'open'), /452/)
    socket.terminate()
  }
})

t.test('so is one made with injectWS', async t => {
  const { app, headers, proof } = await shop(t)
  const socket = await app.injectWS('/live', { headers })
  t.equal((await step(app, '/pay', proof)).statusCode, 200)
  socket.terminate()
})

t.test('injectWS reaches a route with signed headers', async t => {
  const app = await build(t)
  await app.register(websocket)
  app.get('/live', guarded({ headers: ['x-tenant'] }, { websocket: true }), () => {})
  const headers = signWithHeaders(await contextFor(app, '/live', 'GET'), '', ['x-tenant:acme'])
  await t.rejects(app.injectWS('/live', { headers: { ...headers, 'x-tenant': 'other' } }), /460/)
  await t.resolves(
    app
      .injectWS('/live', { headers: { ...headers, 'x-tenant': 'acme' } })
      .then(socket => socket.terminate())
  )
})

t.test('a handshake that is refused gives the link back', async t => {
  const { app, cart, headers, proof, url } = await shop(t, {
    options: { verifyClient: () => false }
  })
  await t.rejects(once(new WebSocket(url, { headers }), 'open'), /401/)
  refused(t, await step(app, '/pay', proof), 474)
  t.equal((await step(app, '/pay', cart)).statusCode, 200)
})

t.test('an Upgrade header that nothing takes up changes nothing', async t => {
  const app = await build(t)
  app
    .post('/cart', guarded({ chain: 'start' }), app.echo)
    .post('/pay', guarded({ chain: true }), app.echo)
  const request = await prepare(app, '/cart', {}, { headers: { upgrade: 'h2c' } })
  t.equal((await raw(app, request)).statusCode, 200)
  t.equal((await step(app, '/pay', request.headers['x-ash-proof'])).statusCode, 200)
})

t.test('a hijacked stream of events moves the flow on while it is open', async t => {
  const app = await build(t)
  app.get('/events', guarded({ chain: 'start' }), (request, reply) => {
    reply.hijack().raw.write('data: 1\n\n')
  })
  app.post('/pay', guarded({ chain: true }), app.echo)
  const { headers } = await prepare(app, '/events', undefined, { method: 'GET' })
  const events = await fetch(`${await listen(app)}/events`, { headers })
  t.equal((await step(app, '/pay', headers['x-ash-proof'])).statusCode, 200)
  await events.body.cancel()
})

t.test('a hijacked HTTP/2 reply that just ends moves the flow on', async t => {
  const app = await build(t, {}, { http2: true })
  app.get('/cart', guarded({ chain: 'start' }), (request, reply) => {
    reply.hijack().raw.end()
  })
  app.post('/pay', guarded({ chain: true }), app.echo)
  const { headers } = await prepare(app, '/cart', undefined, { method: 'GET' })
  const client = connect(await listen(app))
  await client.request({ ':path': '/cart', ...headers }).toArray()
  await once(client.close() ?? client, 'close')
  t.equal((await step(app, '/pay', headers['x-ash-proof'])).statusCode, 200)
})
