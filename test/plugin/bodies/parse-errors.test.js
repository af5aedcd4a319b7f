import multipart from '@fastify/multipart'
import t from 'tap'
import ash from 'fastify-ash'
import { bare, guarded, refused } from '../../support/app.js'
import { prepareBody, prepareUpload } from '../../support/bodies.js'

async function shop(t, { isAwaited = true, enforce } = {}) {
  const app = bare(t)
  const hook = name => async (request, reply, error) => {
    app.runs.push(`${name} ${error.statusCode}`)
  }
  app.addHook('onError', hook('before'))
  const loading = app.register(ash, { enforce })
  if (isAwaited) await loading
  app.addHook('onError', hook('after'))
  app.setErrorHandler(async error => {
    app.runs.push('error handler')
    throw error
  })
  return app
    .post('/pay', guarded(true, { onError: hook('route') }), app.echo)
    .post('/bytes', guarded({ body: 'bytes' }, { onError: hook('route') }), app.echo)
}
const broken = async (app, url = '/pay') =>
  app.inject(await prepareBody(app, url, 'application/json', '{'))
const all = status => ['before', 'after', 'route'].map(name => `${name} ${status}`)

t.test(
  "runs the app's onError hooks for a body that does not parse, and then refuses it",
  async t => {
    const app = await shop(t)
    for (const url of ['/pay', '/bytes']) {
      refused(t, await broken(app, url), 484)
      t.strictSame(app.runs.splice(0), all(400))
    }
    for (const request of [
      await prepareBody(app, '/pay', 'application/a+json', '1'),
      await prepareUpload(app, '/pay', 'a')
    ]) {
      refused(t, await app.inject(request), 415, /no parser/)
      t.strictSame(app.runs.splice(0), all(415))
    }
  }
)

t.test(
  'runs only the earlier hooks on a route that was declared before the plugin loaded',
  async t => {
    const app = await shop(t, { isAwaited: false })
    refused(t, await broken(app), 484)
    t.strictSame(app.runs, ['before 400'])
  }
)

t.test('runs them all, and the error handler, where the request is only reported', async t => {
  for (const isAwaited of [true, false]) {
    const app = await shop(t, { isAwaited, enforce: false })
    t.equal((await broken(app)).statusCode, 400)
    t.strictSame(app.runs, [...all(400), 'error handler'])
  }
})

t.test("leaves a multipart parser's own errors to the app", async t => {
  const app = await shop(t)
  await app.register(multipart, { attachFieldsToBody: true, limits: { fileSize: 1 } })
  t.match((await app.inject(await prepareUpload(app, '/pay', 'ab'))).json(), {
    code: 'FST_REQ_FILE_TOO_LARGE'
  })
  t.strictSame(app.runs, [...all(413), 'error handler'])
})
