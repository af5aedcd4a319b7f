import { once } from 'node:events'
import { connect } from 'node:net'
import websocket from '@fastify/websocket'
import t from 'tap'
import { closeIfUpgrade, mayUpgrade } from '../../dist/plugin/outcomes/internals/upgrade.js'
import { bare, listen } from '../support/app.js'

const UPGRADE =
  'GET / HTTP/1.1\r\nhost: shop.test\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n'

/** An app that refuses each request before any hook of @fastify/websocket has run. */
function refusingApp(t, beforeRefusal = () => {}) {
  const app = bare(t)
  const seen = {}
  app.addHook('onRequest', (request, reply) => {
    seen.mayUpgrade = mayUpgrade(reply)
    seen.socket = request.raw.socket
    beforeRefusal(reply)
    reply.code(403).send()
  })
  return { app, seen }
}

/** Asks for an upgrade. Says whether the server has kept the socket open after its refusal. */
async function askToUpgrade({ app, seen }) {
  await listen(app)
  const client = connect({
    host: '127.0.0.1',
    port: app.server.address().port,
    allowHalfOpen: true
  })
  client.write(UPGRADE)
  await once(client, 'data')
  const result = { mayUpgrade: seen.mayUpgrade, staysOpen: seen.socket.writable }
  client.destroy()
  seen.socket.destroy()
  return result
}

t.test('a socket that Node has handed over is closed after a refusal', async t => {
  const server = refusingApp(t, closeIfUpgrade)
  await server.app.register(websocket)
  t.strictSame(await askToUpgrade(server), { mayUpgrade: true, staysOpen: false })
})

t.test('left alone, that socket stays open', async t => {
  const server = refusingApp(t)
  await server.app.register(websocket)
  t.strictSame(await askToUpgrade(server), { mayUpgrade: true, staysOpen: true })
})

t.test('with no upgrade listener, the same headers make an ordinary request', async t => {
  const server = refusingApp(t, closeIfUpgrade)
  t.strictSame(await askToUpgrade(server), { mayUpgrade: false, staysOpen: true })
})

t.test('a request from injectWS may upgrade', async t => {
  const { app, seen } = refusingApp(t, closeIfUpgrade)
  await app.register(websocket)
  await app.ready()
  await t.rejects(app.injectWS('/'), /403/)
  t.equal(seen.mayUpgrade, true)
})
