import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import websocket from '@fastify/websocket'
import t from 'tap'
import WebSocket from 'ws'
import { watchSocketHead } from '../../dist/plugin/outcomes/internals/socket-head.js'
import { bare, gate, listen, raw } from '../support/app.js'

/** A WebSocket app whose socket is watched by a listener that is done when `recorded` opens. */
async function watchedApp(t) {
  const app = bare(t)
  const seen = { statuses: [], recorded: gate(), upgraded: gate() }
  await app.register(websocket)
  app.addHook('onRequest', async (_request, reply) => {
    seen.response = reply.raw
    watchSocketHead(reply.raw.socket, status => {
      seen.statuses.push(status)
      return seen.recorded
    })
  })
  app.get('/', { websocket: true }, (_socket, request) => seen.upgraded.open(request.raw.socket))
  return { app, seen }
}

t.test("the 101 goes past Node's response, and waits in the socket for the listener", async t => {
  const { app, seen } = await watchedApp(t)
  const client = new WebSocket((await listen(app)).replace('http', 'ws'))
  const opened = once(client, 'open')
  const socket = await seen.upgraded
  await nextTurn()
  t.strictSame(seen.statuses, [101])
  t.equal(seen.response.headersSent, false)
  t.ok(socket.writableLength > 0, 'the head has not left the socket')

  seen.recorded.open()
  await opened
  client.terminate()
})

t.test('the refusal of a bad handshake is heard, but ends the socket without waiting', async t => {
  const { app, seen } = await watchedApp(t)
  const headers = { connection: 'upgrade', upgrade: 'websocket' }
  const response = await raw(app, { method: 'GET', url: '/', headers })
  t.equal(response.statusCode, 400)
  t.strictSame(seen.statuses, [400])
  t.equal(seen.response.headersSent, false)
})
