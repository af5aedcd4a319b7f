import t from 'tap'
import { takeOverError } from '../../dist/guard/internals/take-over-error.js'
import { bare, JSON_TYPE } from '../support/app.js'

const BROKEN_JSON = { method: 'POST', url: '/', headers: JSON_TYPE, payload: '{' }

function appWithErrorHook(t, hook) {
  const app = bare(t)
  app.setErrorHandler((_error, _request, reply) => reply.code(400).send('from the app'))
  app.addHook('onError', hook)
  app.post('/', app.echo)
  return app
}

t.test("an onError hook that takes over answers in place of the app's handler", async t => {
  const app = appWithErrorHook(t, (_request, reply, _error, done) => {
    if (!takeOverError(reply)) return done()
    reply.code(484).send('from the hook')
  })

  const response = await app.inject(BROKEN_JSON)
  t.equal(response.statusCode, 484)
  t.equal(response.body, 'from the hook')
})

t.test('Fastify forbids an onError hook to send unless it takes over', async t => {
  const app = appWithErrorHook(t, (_request, reply, _error, done) => {
    t.throws(() => reply.send('from the hook'), { code: 'FST_ERR_SEND_INSIDE_ONERR' })
    done()
  })

  const response = await app.inject(BROKEN_JSON)
  t.equal(response.body, 'from the app')
})

t.test('a reply without the flag cannot be taken over', async t => {
  t.equal(takeOverError({}), false)
})
