import cors from '@fastify/cors'
import fastifyExpress from '@fastify/express'
import middie from '@fastify/middie'
import express from 'express'
import t from 'tap'
import ash from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { envelope } from 'fastify-ash/envelope'
import { hashback } from 'fastify-ash/hashback'
import { bare, build, call, guarded, listen, raw, until } from '../support/app.js'
import { eventsOn } from '../support/events.js'
import { sign } from '../support/plain.js'

const errorsOf = app => app.logs.filter(line => line.level >= 50).map(line => line.msg)
const preflight = url => ({
  method: 'OPTIONS',
  url,
  headers: { origin: 'https://shop.test', 'access-control-request-method': 'POST' }
})

async function withExpress(t, isFirst, options) {
  const app = bare(t)
  if (!isFirst) await app.register(ash, options)
  await app.register(fastifyExpress)
  if (isFirst) await app.register(ash, options)
  app.use(
    express
      .Router()
      .post(['/pay/:id', '/legacy'], (request, response) => response.send('paid'))
      .post('/moved', (request, response) => response.redirect('/done'))
      .post('/denied', (request, response) => response.sendStatus(403))
      .get('/logo.png', (request, response) => response.send('png'))
  )
  app
    .post('/pay/:id', guarded(), app.echo)
    .post('/moved', guarded(), app.echo)
    .post('/denied', guarded(), app.echo)
  return app
}

for (const isFirst of [false, true]) {
  t.test(
    `says so when an Express router answers ${isFirst ? 'before' : 'after'} a request is admitted`,
    async t => {
      const events = eventsOn(t, 'bypassed')
      const app = await withExpress(t, isFirst)
      await app.ready()
      // Express and inject do not go together.
      const [request, ...others] = await Promise.all(
        ['/pay/s3cret', '/moved', '/denied'].map(async url => ({
          url,
          headers: sign(await app.ash.issue({ method: 'POST', path: url }))
        }))
      )
      for (const each of [request, request, ...others, { url: '/legacy' }]) await raw(app, each)
      t.strictSame(
        events,
        ['/pay/:id', '/pay/:id', '/moved'].map(route => ({
          protocol: 'ash',
          method: 'POST',
          route
        }))
      )
      t.match(errorsOf(app), {
        length: 2,
        0: /POST \/pay\/:id .*not protected.*middleware/,
        1: /POST \/moved/
      })
      t.notMatch(errorsOf(app).join(), /s3cret/)
    }
  )

  t.test(
    `under global, says so of a POST that only middleware ${isFirst ? 'before' : 'after'} us answers, and not of a GET`,
    async t => {
      const events = eventsOn(t, 'bypassed')
      const app = await withExpress(t, isFirst, { global: true })
      for (const method of ['GET', 'HEAD'])
        t.equal((await raw(app, { method, url: '/logo.png' })).statusCode, 200)
      t.equal((await raw(app, { url: '/nowhere' })).statusCode, 404)
      t.equal((await raw(app, { url: '/legacy' })).statusCode, 200)
      t.strictSame(events, [{ protocol: 'ash', method: 'POST', route: '*' }])
      t.match(errorsOf(app), [/POST \(no route\)/])
    }
  )
}

t.test('says so when a hook answers from a cache, or hijacks the reply', async t => {
  const events = eventsOn(t, 'bypassed')
  const app = await build(t)
  app.get(
    '/cached',
    guarded(true, { onRequest: (request, reply) => reply.code(304).send() }),
    app.echo
  )
  app.post(
    '/taken',
    guarded(true, { preValidation: (request, reply) => reply.hijack().raw.end() }),
    app.echo
  )
  await call(app, '/cached', undefined, { method: 'GET' })
  await call(app, '/taken')
  t.strictSame(
    events.map(event => event.route),
    ['/cached', '/taken']
  )
})

t.test('says so for HashBack and envelopes too', async t => {
  const events = eventsOn(t, 'bypassed')
  const app = bare(t)
  await app.register(middie)
  app.use((request, response, next) => (request.headers['x-early'] ? response.end() : next()))
  app.addHook('onRequest', async (request, reply) => {
    if (request.headers['x-guest']) return reply.redirect('/sign-in')
  })
  await app
    .register(hashback, { hosts: ['api.example'], callers: () => 'ann' })
    .register(envelope, { audience: 'verifier.example' })
  app
    .post('/me', { config: { hashback: true } }, app.echo)
    .post('/verify', { config: { envelope: true } }, app.echo)
    .post('/open', app.echo)
  for (const url of ['/me', '/verify', '/open']) {
    for (const headers of [{ 'x-early': '1' }, { 'x-guest': '1' }, {}])
      await app.inject({ method: 'POST', url, headers })
  }
  t.strictSame(events, [
    { protocol: 'hashback', method: 'POST', route: '/me' },
    { protocol: 'envelope', method: 'POST', route: '/verify' }
  ])
  t.equal(errorsOf(app).length, 2)
})

t.test('an ordinary app gets no such line', async t => {
  const events = eventsOn(t, 'bypassed')
  const app = bare(t)
  await app.register(cors, { strictPreflight: false })
  app.addHook('onRequest', async (request, reply) => {
    if (request.headers['x-guest']) return reply.redirect('/sign-in')
  })
  await app.register(ash, {
    global: true,
    onRefusal: (error, request, reply) => reply.code(200).send(error.code)
  })
  app.setNotFoundHandler((request, reply) =>
    reply.code(request.method === 'GET' ? 200 : 404).send('the app')
  )
  app.setErrorHandler((error, request, reply) => reply.code(200).send(error.message))
  app
    .post('/pay', { schema: { body: { type: 'object', required: ['amount'] } } }, app.echo)
    .post('/open', guarded(false), app.echo)
  app.post('/gone', (request, reply) => reply.callNotFound())

  await call(app, '/pay', { amount: 5 })
  await call(app, '/pay', {})
  await call(app, '/gone')
  const others = [
    preflight('/pay'),
    preflight('/nowhere'),
    { method: 'OPTIONS', url: '/pay' },
    { url: '/some/page' },
    ...['/pay', '/open'].flatMap(url => [
      { method: 'POST', url },
      { method: 'POST', url, headers: { 'x-guest': '1' } }
    ])
  ]
  for (const request of others) t.ok((await app.inject(request)).statusCode < 400)
  t.strictSame([events, errorsOf(app)], [[], []])
})

t.test('warns once for a route whose user turns up only after every hook', async t => {
  const app = await build(t, { subject: request => request.user?.sub })
  const withGuard = async request => {
    request.user = request.headers.authorization && { sub: request.headers.authorization }
    return 'ok'
  }
  app
    .post('/pay', guarded(), withGuard)
    .post('/browse', guarded(), withGuard)
    .post('/busy', guarded(), withGuard)
  const warnings = () => app.logs.filter(line => line.level === 40).map(line => line.msg)
  for (const authorization of ['ann', 'bob'])
    await call(app, '/pay', {}, { headers: { authorization } })
  for (let i = 0; i < 40; i++) await call(app, i < 2 ? '/browse' : '/busy')
  t.match(warnings(), { length: 1, 0: /POST \/pay .*Authenticate inside the subject function/ })

  for (let i = 0; i < 32; i++) await call(app, '/busy', {}, { headers: { authorization: 'ann' } })
  t.match(warnings(), { length: 2, 1: /POST \/busy/ }, 'also after many guests')
})

t.test(
  'a subject function that fails the second time, or answers late, changes nothing',
  async t => {
    const answers = []
    const app = await build(t, {
      subject: request =>
        request.done
          ? new Promise((resolve, reject) => answers.push({ resolve, reject }))
          : undefined
    })
    app.post('/pay', guarded(), async request => {
      request.done = true
      return 'ok'
    })
    for (let i = 0; i < 3; i++) t.equal((await call(app, '/pay')).statusCode, 200)
    await until(() => answers.length === 3)
    answers.forEach(({ resolve, reject }, i) =>
      i === 0 ? reject(new Error('down')) : resolve('ann')
    )
    await until(() => app.logs.some(line => line.level >= 40))
    t.equal(app.logs.filter(line => line.level >= 40).length, 1)
  }
)

t.test('keeps an accepted GET out of shared caches, unless the app has its own say', async t => {
  const app = await build(t)
  app.get('/plain', guarded(), app.echo).post('/plain', guarded(), app.echo).get('/open', app.echo)
  app.get('/hijacked', guarded(), (request, reply) => {
    reply.hijack().raw.end()
  })
  app.get('/own', guarded(), (request, reply) => reply.header('cache-control', 'max-age=5').send())
  app.get(
    '/hook',
    guarded(true, {
      onRequest: async (request, reply) => {
        reply.header('cache-control', 'max-age=6')
      }
    }),
    app.echo
  )
  app.get(
    '/response',
    guarded(),
    async () => new Response('', { headers: { 'cache-control': 'max-age=7' } })
  )
  const api = createClient({ baseUrl: await listen(app) })
  const cases = [
    ['GET', '/plain', 'private, no-cache'],
    ['HEAD', '/plain', 'private, no-cache'],
    ['GET', '/hijacked', 'private, no-cache'],
    ['GET', '/own', 'max-age=5'],
    ['GET', '/hook', 'max-age=6'],
    ['GET', '/response', 'max-age=7'],
    ['POST', '/plain', null],
    ['GET', '/open', null]
  ]
  for (const [method, path, expected] of cases)
    t.equal(
      (await api.fetch(path, { method })).headers.get('cache-control'),
      expected,
      `${method} ${path}`
    )
})
