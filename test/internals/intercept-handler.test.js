import Fastify50 from 'fastify50'
import t from 'tap'
import { interceptHandler } from '../../dist/plugin/pipeline/internals/intercept-handler.js'
import { STATE } from '../../dist/plugin/pipeline/state.js'
import { bare } from '../support/app.js'

/** An app that intercepts its route in mid-request, as the commit does. `order` lists each step. */
function appWith(t, handle, app = bare(t)) {
  const order = []
  const interceptor = {
    handle(runHandler) {
      order.push('interceptor')
      return handle(runHandler)
    },
    beforeHooks: payload => void order.push(`before onSend: ${payload}`)
  }
  app.addHook('onSend', async (_request, _reply, payload) => `${payload}, changed`)
  app.addHook('preHandler', async request => {
    request[STATE] = { watch: { interceptor } }
    interceptHandler(request)
  })
  app.get('/', { preHandler: async () => void order.push('guard') }, async function () {
    order.push(this === app ? 'handler' : 'handler without its instance')
    return 'fresh'
  })
  return { app, order }
}

t.test('the interceptor runs after the last guard, and sees the answer before onSend', async t => {
  const { app, order } = appWith(t, runHandler => runHandler())
  for (const request of ['first', 'second']) {
    t.equal((await app.inject('/')).body, 'fresh, changed')
    const expected = ['guard', 'interceptor', 'handler', 'before onSend: fresh']
    t.strictSame(order.splice(0), expected, `on the ${request} request`)
  }
})

t.test("the interceptor can answer in the handler's place", async t => {
  const { app, order } = appWith(t, () => 'kept')
  t.equal((await app.inject('/')).body, 'kept, changed')
  t.strictSame(order, ['guard', 'interceptor', 'before onSend: kept'])
})

t.test('two copies of Fastify may take turns, and each route is wrapped once', async t => {
  const other = Fastify50()
  t.teardown(() => other.close())
  const apps = [appWith(t, run => run()), appWith(t, run => run(), other)]
  for (const { app, order } of [...apps, ...apps]) {
    await app.inject('/')
    t.strictSame(order.splice(0), ['guard', 'interceptor', 'handler', 'before onSend: fresh'])
  }
})
