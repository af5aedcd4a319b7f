import { once } from 'node:events'
import { Readable } from 'node:stream'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import multipart from '@fastify/multipart'
import t from 'tap'
import { build, guarded, refused, until, withHeaders } from '../../support/app.js'
import { MULTIPART, multipartOf, noise, prepareBody, prepareUpload } from '../../support/bodies.js'
import { eventsOn } from '../../support/events.js'
import { sha256 } from '../../support/plain.js'
import { begin, SOCKETS, TRANSPORTS } from '../../support/transports.js'

setFlagsFromString('--expose-gc')
const collect = runInNewContext('gc')

const MIB = 1 << 20
const LIMIT = 100_000
const fileOfBody = size => noise(size - multipartOf('').length)

async function shop(t, serverOptions) {
  const app = await build(t, {}, { bodyLimit: 20 * MIB, ...serverOptions })
  await app.register(multipart)
  const handler = async request => sha256(await (await request.file()).toBuffer())
  app.sockets = []
  app.server.on('connection', socket => app.sockets.push(socket))
  return app
    .post('/small', guarded(true, { bodyLimit: LIMIT }), handler)
    .post('/large', guarded(), handler)
    .post('/unread', guarded(), async () => 'thanks')
}

for (const { name, server, send } of TRANSPORTS) {
  t.test(`holds as much as the route's bodyLimit, and no more: ${name}`, async t => {
    const app = await shop(t, server)
    t.equal(
      (await send(app, await prepareUpload(app, '/small', fileOfBody(LIMIT)))).body,
      sha256(fileOfBody(LIMIT))
    )
    const response = await send(app, await prepareUpload(app, '/small', fileOfBody(LIMIT + 1)))
    refused(t, response, 413, /100000 bytes.*bodyLimit/)
    t.equal(response.headers['x-ash-error'], 'ASH_BODY_TOO_LARGE')
  })
}

t.test('holds 10 MiB at most, whatever the bodyLimit', async t => {
  const app = await shop(t)
  t.equal(
    (await app.inject(await prepareUpload(app, '/large', fileOfBody(10 * MIB)))).statusCode,
    200
  )
  refused(
    t,
    await app.inject(await prepareUpload(app, '/large', fileOfBody(10 * MIB + 1))),
    413,
    /10485760 bytes/
  )
})

for (const { name, server, send, hasLength } of SOCKETS) {
  const start = (app, request, length) =>
    begin(app, withHeaders(request, { 'content-length': hasLength ? length : undefined }))

  t.test(`answers 413 at once, and hangs up without reading the rest: ${name}`, async t => {
    const app = await shop(t, server)
    const { stream, answer, hangUp } = await start(
      app,
      await prepareUpload(app, '/small', 'a'),
      50 * MIB
    )
    const closed = new Promise(resolve => stream.on('close', resolve))
    stream.write(Buffer.alloc(8 * MIB))
    refused(t, await answer, 413, /bodyLimit/)
    await closed
    await until(() => server?.http2 || app.sockets[0].destroyed)
    t.ok(app.sockets[0].bytesRead < MIB, `${app.sockets[0].bytesRead} bytes read`)
    hangUp()
  })

  t.test(`refuses a request that fails admission before its body has come: ${name}`, async t => {
    const app = await shop(t, server)
    const request = await prepareUpload(app, '/small', 'a')
    await send(app, request)
    for (const [change, status] of [
      [{}, 452],
      [{ 'x-ash-context-id': 'other' }, 450],
      [{ 'x-ash-proof': undefined }, 483]
    ]) {
      const { answer, hangUp } = await start(app, withHeaders(request, change), 1000)
      refused(t, await answer.finally(hangUp), status)
    }
  })

  t.test(
    `an upload that is cut off frees its memory, and leaves its context unused: ${name}`,
    async t => {
      const [app, refusals] = [await shop(t, server), eventsOn(t, 'refused')]
      const request = await prepareUpload(app, '/large', noise(8 * MIB))
      const held = () => {
        collect()
        return process.memoryUsage().arrayBuffers
      }
      const before = held()
      const { stream, hangUp } = await start(app, request, request.payload.length)
      stream.write(request.payload.subarray(0, -1))
      await until(() => app.sockets[0].bytesRead > 8 * MIB)
      hangUp()
      await until(() => refusals.length === 1 && held() < before + 2 * MIB)
      t.equal((await send(app, request)).statusCode, 200)
    }
  )
}

t.test('takes a body that comes a byte at a time', async t => {
  const app = await shop(t)
  const request = await prepareUpload(app, '/small', noise(1000))
  const { stream, answer, hangUp } = await begin(app, request)
  for (const byte of request.payload)
    await new Promise(resolve => stream.write(Buffer.of(byte), () => setImmediate(resolve)))
  stream.end()
  t.equal((await answer.finally(hangUp)).body, sha256(noise(1000)))
})

t.test('takes a stream that has each piece ready as soon as it is asked', async t => {
  const app = await shop(t)
  for (const [size, status] of [
    [LIMIT, 200],
    [2 * LIMIT, 413]
  ]) {
    const request = await prepareUpload(app, '/small', fileOfBody(size))
    let at = 0
    const payload = new Readable({
      read() {
        this.push(at < size ? request.payload.subarray(at, (at += 70_000)) : null)
      }
    })
    t.equal((await app.inject({ ...request, payload })).statusCode, status)
  }
})

t.test('does not take a first byte that comes alone for the whole body', async t => {
  const app = await shop(t)
  const request = await prepareUpload(app, '/small', 'a')
  const payload = new Readable({ read() {} })
  payload.push(request.payload.subarray(0, 1))
  payload
    .once('data', () =>
      process.nextTick(() => {
        payload.push(request.payload.subarray(1))
        payload.push(null)
      })
    )
    .pause()
  t.equal((await app.inject({ ...request, payload })).body, sha256('a'))
})

t.test('lets go of an upload that nothing reads, whether it passed or not', async t => {
  const app = await shop(t)
  const ends = []
  app.addHook('onResponse', async request => {
    if (request.url === '/unread') ends.push(request.raw)
  })
  for (const [covered, status] of [
    [multipartOf(noise(MIB)), 200],
    ['other', 460]
  ]) {
    const { stream, answer, hangUp } = await begin(
      app,
      await prepareBody(app, '/unread', MULTIPART, '', covered)
    )
    await once(stream.end(multipartOf(noise(MIB))), 'finish')
    t.equal((await answer).statusCode, status)
    await until(() => ends.at(-1).readableEnded)
    hangUp()
  }
})
