import { once } from 'node:events'
import { connect } from 'node:net'
import { mock } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { closeAfterAnswer } from '../../dist/plugin/bodies/internals/socket-linger.js'
import { bare, gate, listen } from '../support/app.js'
import { begin } from '../support/transports.js'

t.beforeEach(() => mock.timers.enable({ apis: ['setTimeout'] }))
t.afterEach(() => mock.timers.reset())

/** Refuses an HTTP/1.1 request whose body is unfinished, and whose client stays connected. */
async function refuseUpload(t, close) {
  const app = bare(t)
  const finished = gate()
  app.addHook('onRequest', (request, reply) => {
    close(reply)
    reply.raw.once('finish', () => finished.open(request.raw))
    reply.code(413).send()
  })
  await listen(app)

  const client = connect({
    host: '127.0.0.1',
    port: app.server.address().port,
    allowHalfOpen: true
  })
  t.teardown(() => client.destroy())
  client.write('POST / HTTP/1.1\r\nhost: shop.test\r\ncontent-length: 100\r\n\r\nthe start')
  const [head] = await once(client, 'data')
  const raw = await finished
  await nextTurn()
  return { raw, head: String(head) }
}

t.test('an HTTP/1.1 connection stays open and unread for a second after its answer', async t => {
  const { raw, head } = await refuseUpload(t, closeAfterAnswer)
  t.match(head, /^HTTP\/1\.1 413 .*connection: close/s)
  t.equal(raw.readableFlowing, false)

  mock.timers.tick(999)
  t.equal(raw.socket.writable, true)
  mock.timers.tick(1)
  t.equal(raw.socket.destroyed, true)
})

t.test('left alone, Node discards the body and closes the connection at once', async t => {
  const { raw } = await refuseUpload(t, reply => reply.header('connection', 'close'))
  t.equal(raw.readableFlowing, true)
  t.equal(raw.socket.writable, false)
})

t.test('an HTTP/2 stream with unread bytes outlives its answer, but only by a second', async t => {
  const app = bare(t, { http2: true })
  const refused = gate()
  app.addHook('onRequest', (request, reply) => {
    request.raw.once('readable', () => {
      closeAfterAnswer(reply)
      reply.code(413).send()
      refused.open(request.raw.stream)
    })
  })
  const client = await begin(app, { url: '/' })
  client.stream.write('the start')
  const stream = await refused
  t.equal((await client.answer).statusCode, 413)

  t.equal(stream.destroyed, false)
  mock.timers.tick(1000)
  t.equal(stream.destroyed, true)
  client.hangUp()
})
