import cors from '@fastify/cors'
import t from 'tap'
import ash from 'fastify-ash'
import { bare, build, call, guarded, refused } from '../support/app.js'

const post = (app, url) => app.inject({ method: 'POST', url })

for (const awaited of [true, false]) {
  t.test(`protects every route ${awaited ? 'with' : 'without'} await`, async t => {
    const app = bare(t)
    app.post('/before', guarded(), app.echo)
    app.register(async child => child.post('/early', guarded(), app.echo).post('/open', app.echo))
    const loading = app.register(ash)
    if (awaited) await loading
    app.post('/root', guarded(), app.echo)
    app.get('/page', guarded(), app.echo)
    app.register(async child => child.post('/child', guarded(), app.echo), { prefix: '/v1' })

    for (const url of ['/before', '/early', '/root', '/v1/child']) {
      refused(t, await post(app, url), 483)
      t.equal((await call(app, url, { a: 1 })).json().ash.binding, `POST|${url}|`)
    }
    t.equal((await app.inject({ method: 'HEAD', url: '/page' })).statusCode, 483)
    t.equal((await post(app, '/open')).json().ash, null)
  })
}

t.test('names a bad plugin option at start-up', async t => {
  const cases = [
    [{ golbal: true }, /unknown option "golbal"; did you mean global\?/],
    [{ logLevel: 'warn' }, /unknown option "logLevel"\./],
    [{ global: 'yes' }, /"global" must be true or false/],
    [{ store: 'disk' }, /"store"/],
    [{ store: { get() {} } }, /"store"/],
    [{ store: 'redis' }, /Add fastify.register\(import\('@fastify\/redis'\)/],
    [{ subject: 'user' }, /"subject"/],
    [{ contextTtlSeconds: 0 }, /"contextTtlSeconds"/],
    [{ maxAgeSeconds: '5' }, /"maxAgeSeconds"/],
    [{ clockSkewSeconds: Infinity }, /"clockSkewSeconds"/],
    [{ proxyPrefix: 'api' }, /"proxyPrefix"/],
    [{ contextRoute: true }, /"contextRoute"/],
    [{ contextRoute: { url: 'ctx' } }, /"url"/],
    [{ contextRoute: { onRequets() {} } }, /did you mean onRequest\?/]
  ]
  for (const [options, message] of cases)
    await t.rejects(bare(t).register(ash, options).ready(), message)
})

t.test(
  'names a bad route config at start-up, or refuses with 500 if it missed the route',
  async t => {
    const cases = [
      ['yes', /must be true, false or an object/],
      [null, /must be true/],
      [0, /must be true/],
      [{ scopes: ['a'] }, /did you mean scope\?/],
      [{ scope: [] }, /"scope"/],
      [{ scope: 'a' }, /"scope"/],
      [{ scope: [5] }, /must be a string/],
      [{ scope: ['a[]'] }, /malformed/],
      [{ scope: 'schema' }, /no field marked/],
      [{ scope: ['a'], body: 'bytes' }, /cannot go with/],
      [{ body: 'text' }, /"body"/],
      [{ keepUnicode: 1 }, /"keepUnicode"/],
      [{ chain: 'end' }, /"chain"/],
      [{ chain: {} }, /"after"/],
      [{ chain: { after: '/cart' } }, /"after"/],
      [{ chain: { after: [] } }, /"after"/],
      [{ chain: { after: 'POST /cart' } }, /"POST \/cart", which is no known route\./]
    ]
    for (const [config, message] of cases) {
      const seen = await build(t)
      seen.post('/pay', guarded(config), seen.echo)
      await t.rejects(seen.ready(), { message: new RegExp(`POST /pay: .*${message.source}`) })

      const missed = bare(t)
      missed.register(ash)
      missed.post('/pay', guarded(config), missed.echo)
      refused(t, await call(missed, '/pay'), 500, message)
      t.match(missed.logs.find(line => line.level === 50).msg, message)
    }
  }
)

t.test('fails at start-up when ash is put beside config', async t => {
  const app = await build(t)
  app.post('/pay', { ash: true }, app.echo)
  await t.rejects(app.ready(), /belongs in config/)
})

t.test('fails at start-up when registered twice for the same routes', async t => {
  const inChild = async child => {
    await child.register(ash, { contextRoute: false })
  }
  await t.rejects(bare(t).register(ash).register(ash).ready(), /registered twice/)
  await t.rejects(bare(t).register(ash).register(inChild).ready(), /registered twice/)
  await t.rejects(bare(t).register(inChild).register(ash).ready(), /registered twice/)
})

t.test('serves sibling scopes apart', async t => {
  const app = bare(t)
  for (const prefix of ['/a', '/b']) {
    app.register(
      async child => {
        await child.register(ash)
        child.post('/pay', guarded(), app.echo)
      },
      { prefix }
    )
  }
  app.post('/open', app.echo)
  for (const url of ['/a/pay', '/b/pay']) refused(t, await post(app, url), 483)
  t.equal((await post(app, '/open')).statusCode, 200)
})

t.test("never serves a route that is outside the plugin's scope", async t => {
  const inChild = async child => {
    await child.register(ash)
  }
  const later = bare(t)
    .register(inChild)
    .register(async sibling => sibling.post('/pay', guarded(), () => 'paid'))
  await t.rejects(
    later.ready(),
    /POST \/pay has config.ash, but the plugin is registered in a scope that does not contain it/
  )

  const earlier = bare(t)
    .post('/pay', guarded(), () => 'paid')
    .register(inChild)
  refused(t, await post(earlier, '/pay'), 500)
})

t.test('global protects all but opt-outs, the context route, preflights and 404s', async t => {
  const app = await build(t, { global: true })
  await app.register(cors)
  app.post('/pay', app.echo)
  app.post('/open', guarded(false), app.echo)
  refused(t, await post(app, '/pay'), 483)
  t.equal((await call(app, '/pay')).statusCode, 200)
  t.equal((await post(app, '/open')).statusCode, 200)
  t.equal((await post(app, '/nowhere')).statusCode, 404)
  t.equal(
    (
      await app.inject({
        method: 'OPTIONS',
        url: '/pay',
        headers: { origin: 'https://a.test', 'access-control-request-method': 'POST' }
      })
    ).statusCode,
    204
  )
})

t.test('a preflight is no way into a handler', async t => {
  const app = await build(t, { global: true })
  app.all('/any', app.echo)
  app.options('/asked', guarded(), app.echo)
  app.options('/cors', async () => 'allowed')
  const preflight = (url, payload) =>
    app.inject({
      method: 'OPTIONS',
      url,
      payload,
      headers: { origin: 'https://a.test', 'access-control-request-method': 'POST' }
    })
  t.equal((await preflight('/cors')).statusCode, 200)
  for (const response of [
    await preflight('/any'),
    await preflight('/asked'),
    await preflight('/cors', { a: 1 }),
    await app.inject({ method: 'OPTIONS', url: '/cors' })
  ]) {
    refused(t, response, 483)
  }
})
