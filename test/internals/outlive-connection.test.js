import { text } from 'node:stream/consumers'
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { outliveConnection } from '../../dist/plugin/bodies/internals/outlive-connection.js'
import { bare, gate } from '../support/app.js'
import { begin } from '../support/transports.js'

/** Gives the unread request of a client that announced five bytes, sent `sent` and hung up. */
async function abandonedRequest(t, sent, prepare) {
  const app = bare(t)
  const arrived = gate()
  // This hook never calls its callback, so Fastify does not read the body.
  app.addHook('onRequest', request => arrived.open(request.raw))
  const { stream, hangUp } = await begin(app, { url: '/', headers: { 'content-length': 5 } })
  const raw = await arrived
  prepare(raw)

  stream.write(sent)
  while (raw.readableLength < sent.length) await nextTurn()
  const closed = gate()
  raw.socket.once('close', closed.open)
  hangUp()
  await closed
  return raw
}

t.test('a whole body can be read after its connection has closed', async t => {
  const raw = await abandonedRequest(t, 'whole', outliveConnection)
  t.equal(await text(raw), 'whole')
  t.equal(raw.destroyed, true, 'the request is destroyed once it has been read')
})

t.test('a body that was cut off is still destroyed', async t => {
  const raw = await abandonedRequest(t, 'wh', outliveConnection)
  await t.rejects(text(raw), { code: 'ECONNRESET' })
})

t.test('left alone, Node destroys a whole body with its connection', async t => {
  const raw = await abandonedRequest(t, 'whole', () => {})
  await t.rejects(text(raw), { code: 'ECONNRESET' })
})
