// The connection closes after the last byte of a body that is held for its handler.
import { once } from 'node:events'
import { connect as connectHttp2 } from 'node:http2'
import { connect } from 'node:net'
import multipart from '@fastify/multipart'
import t from 'tap'
import ash from 'fastify-ash'
import { bare, gate, guarded, listen, slowStore, until } from '../../support/app.js'
import { signed, subject } from '../idempotency/till.js'

const UPLOAD =
  '--b\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n\r\nhello\r\n--b--\r\n'
const readStream = async request => Buffer.concat(await request.body.toArray()).toString()
const BODIES = {
  'an upload': {
    type: 'multipart/form-data; boundary=b',
    text: UPLOAD,
    read: async request => (await (await request.file()).toBuffer()).toString()
  },
  'exact bytes that are left as a stream': {
    type: 'application/octet-stream',
    text: 'hello',
    policy: { body: 'bytes' },
    read: readStream
  },
  'JSON that is left as a stream': {
    type: 'application/a+json',
    text: '"hello"',
    read: async request => JSON.parse(await readStream(request))
  }
}

/** Each sends a request, and gives the function that hangs up. */
const PROTOCOLS = {
  'HTTP/1': (url, { headers, payload }) => {
    const all = { ...headers, host: 'shop.test', 'content-length': payload.length }
    const head = Object.entries(all)
      .map(([name, value]) => `${name}: ${value}\r\n`)
      .join('')
    const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => {})
    socket.write(`POST /pay HTTP/1.1\r\n${head}\r\n${payload}`)
    return () => socket.destroy()
  },
  'HTTP/2': (url, { headers, payload }) => {
    const session = connectHttp2(url).on('error', () => {})
    session
      .request({ ':method': 'POST', ':path': '/pay', ...headers })
      .on('error', () => {})
      .end(payload)
    return () => session.destroy()
  }
}

for (const [protocol, send] of Object.entries(PROTOCOLS)) {
  for (const [name, { type, text, policy, read }] of Object.entries(BODIES)) {
    for (const moment of ['while the key is claimed', 'before the handler reads']) {
      t.test(`the handler gets ${name} whose ${protocol} connection closes ${moment}`, async t => {
        const [reached, closed] = [gate(), gate()]
        const pauseAt = when => when === moment && (reached.open() ?? closed)
        const store = slowStore(
          (operation, key) => key.startsWith('idem:') && pauseAt('while the key is claimed')
        )
        const app = bare(t, { http2: protocol === 'HTTP/2' })
        await app.register(multipart).register(ash, { store, subject })
        app.addContentTypeParser(
          ['application/octet-stream', 'application/a+json'],
          async (request, stream) => stream
        )
        app.post('/pay', guarded({ idempotent: true, ...policy }), async request => {
          app.runs.push(request.id)
          await pauseAt('before the handler reads')
          return { got: await read(request) }
        })

        const sign = () => signed(app, 'k', { body: text, headers: { 'content-type': type } })
        const url = await listen(app)
        const connected = once(app.server, 'connection')
        const hangUp = send(url, await sign())
        const [socket] = await connected
        await reached
        hangUp()
        await new Promise(resolve => socket.on('close', () => setTimeout(resolve, 20)))
        closed.open()

        let repeat
        await until(async () => (repeat = await app.inject(await sign())).statusCode !== 409)
        t.has(repeat, { body: '{"got":"hello"}', headers: { 'idempotent-replayed': 'true' } })
        t.equal(app.runs.length, 1)
      })
    }
  }
}
