import t from 'tap'
import { routeRecordOf } from '../../dist/plugin/pipeline/internals/route-record.js'
import { build, call, guarded, refused } from '../support/app.js'

const PHASES = ['onRequest', 'preValidation', 'preHandler', 'onSend', 'onError', 'onResponse']
const phasesInUse = async request => PHASES.filter(phase => routeRecordOf(request)[phase] !== null)

t.test('an unprotected route runs none of our hooks after its first request', async t => {
  const app = await build(t)
  app
    .post('/open', async request => ({ phases: await phasesInUse(request), ash: request.ash }))
    .post('/pay', guarded(), app.echo)
  for (let i = 0; i < 2; i++)
    t.strictSame((await app.inject().post('/open')).json(), { phases: [], ash: null })
  refused(t, await app.inject().post('/pay'), 483)
})

t.test("keeps every one of the app's hooks, in order", async t => {
  const app = await build(t)
  const ran = []
  for (const phase of PHASES)
    app.addHook(phase, async () => {
      ran.push(phase)
    })
  app.post('/open', async () => {
    throw new Error('sold out')
  })
  for (let i = 0; i < 2; i++) await app.inject().post('/open')
  const way = ['onRequest', 'preValidation', 'preHandler', 'onError', 'onSend', 'onResponse']
  t.strictSame(ran, [...way, ...way])
})

t.test(
  'a protected route is watched for bypasses only where another hook could answer it',
  async t => {
    const app = await build(t)
    app.post('/alone', guarded(), phasesInUse)
    for (const phase of ['onRequest', 'preParsing', 'preValidation', 'preHandler'])
      app.post(`/${phase}`, guarded(true, { [phase]: async () => {} }), phasesInUse)
    t.strictSame((await call(app, '/alone')).json(), PHASES.slice(0, -1))
    refused(t, await app.inject().post('/alone'), 483)
    for (const phase of ['onRequest', 'preParsing', 'preValidation', 'preHandler'])
      t.strictSame((await call(app, `/${phase}`)).json(), PHASES)
  }
)

t.test('takes nothing off a route on which a second copy of the package has hooks', async t => {
  const app = await build(t)
  app.addHook(
    'onRequest',
    Object.defineProperty(async (request, reply) => reply.code(483).send(), 'name', {
      value: 'fastify-ash'
    })
  )
  app.post('/open', app.echo)
  for (let i = 0; i < 2; i++) refused(t, await app.inject().post('/open'), 483)
})
