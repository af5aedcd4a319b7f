import { readFile } from 'node:fs/promises'
import multipart from '@fastify/multipart'
import t from 'tap'
import ash from 'fastify-ash'
import { createClient, signRequest } from 'fastify-ash/client'
import { injectSigned } from 'fastify-ash/testing'
import {
  bare,
  build,
  contextFor,
  guarded,
  listen,
  prepare,
  refused,
  slowStore,
  withHeaders
} from '../../support/app.js'
import { MULTIPART, multipartOf, noise, prepareBody, prepareUpload } from '../../support/bodies.js'
import { snippet } from '../../support/docs.js'
import { sha256 } from '../../support/plain.js'
import { TRANSPORTS } from '../../support/transports.js'

const PHOTO = noise(200_000)

/** Each gives the file's bytes. */
const WAYS = {
  file: async request => (await request.file()).toBuffer(),
  async parts(request) {
    let bytes
    for await (const part of request.parts()) bytes = await part.toBuffer?.()
    return bytes
  },
  saved: async request => readFile((await request.saveRequestFiles()).files[0].filepath),
  attached: request => request.body.photo.toBuffer()
}

/** The plugin comes after @fastify/multipart, whose hooks therefore run first. */
async function shop(t, serverOptions, options) {
  const app = bare(t, serverOptions)
  for (const [way, read] of Object.entries(WAYS)) {
    await app.register(async child => {
      const onFile = part => {
        app.runs.push('parser')
        return part.toBuffer()
      }
      await child.register(
        multipart,
        way === 'attached' ? { attachFieldsToBody: true, onFile } : {}
      )
      const handler = async request => {
        app.runs.push('handler')
        return sha256(await read(request))
      }
      child
        .post(`/${way}`, guarded(), handler)
        .post(`/${way}/bytes`, guarded({ body: 'bytes' }), handler)
    })
  }
  return app.register(ash, options)
}

for (const { name, server, send } of TRANSPORTS) {
  t.test(`checks an upload before its parser reads it: ${name}`, async t => {
    const app = await shop(t, server, { store: slowStore() })
    for (const url of Object.keys(WAYS).flatMap(way => [`/${way}`, `/${way}/bytes`])) {
      const request = await prepareUpload(app, url, PHOTO)
      refused(
        t,
        await send(app, {
          ...request,
          payload: multipartOf(Buffer.from(PHOTO).fill(0, 100_000, 100_001))
        }),
        460
      )
      refused(
        t,
        await send(
          app,
          withHeaders(request, { 'content-type': 'multipart/form-data; boundary=cu' })
        ),
        460
      )
      refused(t, await send(app, { ...request, payload: '' }), 460)
      t.strictSame(app.runs, [])
      t.equal((await send(app, request)).body, sha256(PHOTO), url)
      app.runs.length = 0
      refused(t, await send(app, request), 452)
      t.strictSame(app.runs, [])
    }
  })

  t.test(`takes a multipart type with no body for no body: ${name}`, async t => {
    const app = await build(t, {}, server)
    await app.register(multipart)
    app.post('/photo', guarded(), request =>
      request.file().then(
        () => 'no file',
        () => 'no file'
      )
    )
    t.equal(
      (await send(app, withHeaders(await prepare(app, '/photo'), { 'content-type': MULTIPART })))
        .body,
      'no file'
    )
  })
}

t.test(
  'refuses an upload that is signed without its type, has a scope, or has no parser',
  async t => {
    const app = await build(t)
    app.register(async child => {
      await child.register(multipart)
      child
        .post('/bytes', guarded({ body: 'bytes' }), app.echo)
        .post('/scoped', guarded({ scope: ['title'] }), app.echo)
        .get('/get', guarded(), app.echo)
    })
    app.post('/unparsed', guarded(), app.echo)
    const relabelled = withHeaders(
      await prepareBody(app, '/bytes', 'text/plain', multipartOf('a')),
      { 'content-type': MULTIPART }
    )
    refused(t, await app.inject(relabelled), 460)
    refused(
      t,
      await app.inject(
        withHeaders(await prepareUpload(app, '/bytes', 'a'), { 'content-type': 'text/plain' })
      ),
      460
    )
    refused(
      t,
      await app.inject(await prepareUpload(app, '/scoped', 'a')),
      415,
      /route with a scope/
    )
    refused(
      t,
      await app.inject(await prepareUpload(app, '/unparsed', 'a')),
      415,
      /@fastify\/multipart/
    )
    refused(
      t,
      await app.inject({ ...(await prepareUpload(app, '/get', 'a')), method: 'GET' }),
      415,
      /takes no body/
    )
    t.strictSame(app.runs, [])
  }
)

t.test('refuses an upload that an earlier hook has read, or would decode', async t => {
  for (const hook of [
    raw => raw.toArray(),
    raw => raw.setEncoding('utf8'),
    raw => raw.on('readable', () => {})
  ]) {
    const app = bare(t)
    app.addHook('onRequest', async request => {
      if (request.url === '/photo') await hook(request.raw)
    })
    await app.register(ash).register(multipart)
    app.post('/photo', guarded(), app.echo)
    refused(t, await app.inject(await prepareUpload(app, '/photo', 'a')), 415, /cannot be checked/)
  }
})

t.test('every signer sends an upload', async t => {
  const app = await shop(t)
  const body = new FormData()
  body.append('photo', new Blob([PHOTO]), 'me.png')
  const api = createClient({
    baseUrl: await listen(app),
    headers: { 'content-type': 'application/json' }
  })
  for (const url of ['/file', '/attached/bytes']) {
    t.equal(await (await api.fetch(url, { method: 'POST', body })).text(), sha256(PHOTO))
    t.equal((await injectSigned(app, { method: 'POST', url, payload: body })).body, sha256(PHOTO))
    t.equal(
      (
        await injectSigned(app, {
          method: 'POST',
          url,
          payload: multipartOf(PHOTO),
          headers: { 'Content-Type': MULTIPART }
        })
      ).body,
      sha256(PHOTO)
    )
    const signed = signRequest(await contextFor(app, url), {
      body: multipartOf(PHOTO),
      contentType: MULTIPART
    })
    t.equal(
      (
        await app.inject({
          method: 'POST',
          url,
          headers: signed.headers,
          payload: Buffer.from(signed.body)
        })
      ).body,
      sha256(PHOTO)
    )
  }
  t.throws(() => signRequest({}, { body }), /pass its bytes/)
})

t.test('a client leaves an upload past 10 MiB for the server to judge', async t => {
  const app = await build(t)
  await app.register(multipart, { limits: { fileSize: 20_000_000 } })
  const size = async request => (await WAYS.file(request)).length
  app
    .post('/guarded', guarded(true, { bodyLimit: 20_000_000 }), size)
    .post('/reported', guarded({ enforce: false }), size)
    .post('/open', size)
  const body = new FormData()
  body.append('photo', new Blob([noise(11_000_000)]))
  const api = createClient({ baseUrl: await listen(app) })
  const send = url =>
    api
      .fetch(url, { method: 'POST', body })
      .then(async response => [response.status, await response.json()])

  t.match(await send('/guarded'), [413, { code: 'ASH_BODY_TOO_LARGE', message: /bodyLimit/ }])
  refused(
    t,
    await injectSigned(app, { method: 'POST', url: '/guarded', payload: body }),
    413,
    /bodyLimit/
  )
  for (const url of ['/reported', '/open']) t.strictSame(await send(url), [200, 11_000_000], url)
})

t.test("the manual's routes and calls work", async t => {
  const fastify = await build(t)
  await snippet('docs/signing.md', "'/doc', { config")({ fastify, handler: fastify.echo })
  await snippet('docs/signing.md', 'request.file()')({ fastify, multipart })
  const api = createClient({ baseUrl: await listen(fastify) })
  const run = (marker, names) =>
    snippet('docs/signing.md', marker, code => code.replace('await api', 'return api'))({
      api,
      ...names
    })
  t.equal((await run('If-Match')).status, 200)
  t.strictSame(
    await (
      await run('FormData', { input: { files: [new File([noise(4_000_000)], 'me.png')] } })
    ).json(),
    { name: 'me.png', size: 4_000_000 }
  )
})
