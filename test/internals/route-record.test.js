import t from 'tap'
import ash from 'fastify-ash'
import { routeRecordOf } from '../../dist/plugin/pipeline/internals/route-record.js'
import { bare, guarded, refused } from '../support/app.js'
import { ask, subject } from '../plugin/idempotency/till.js'

t.test("finds one record for each route, with the route's final hooks and handler", async t => {
  const app = bare(t)
  const records = []
  const instanceHook = async () => {}
  const routeHook = async () => {}
  app.addHook('preHandler', instanceHook)
  app.addHook('onSend', instanceHook)
  app.get('/:page', { preHandler: routeHook, onSend: routeHook }, async request => {
    records.push(routeRecordOf(request))
    t.equal(routeRecordOf(request)?.handler, request.routeOptions.handler)
    return 'ok'
  })

  await app.inject('/one')
  await app.inject('/two')
  const [first, second] = records
  t.equal(second, first)
  t.equal(first.preHandler.length, 2)
  t.equal(first.onSend.length, 2)
})

// The tests below show what happens if the record changes, or can no longer be found.

/** Puts `change(record)` where the plugin looks for the record. Fastify keeps using its own. */
async function appWithRecord(t, change) {
  const app = bare(t)
  const { getOwnPropertySymbols } = Object
  const standIn = Symbol('fastify.context')
  t.intercept(Object, 'getOwnPropertySymbols', {
    value: holder => (Object.hasOwn(holder, standIn) ? [standIn] : getOwnPropertySymbols(holder))
  })
  app.addHook('onRequest', async request => {
    request[standIn] = change(routeRecordOf(request))
  })
  await app.register(ash, { subject })
  app.post('/plain', guarded(), app.echo)
  app.post('/cart', guarded({ chain: 'start' }), app.echo)
  app.post('/pay', guarded({ idempotent: true }), app.echo)
  return app
}

const CHANGES = {
  'is gone': () => undefined,
  'has no list of onSend hooks': record => ({ ...record, onSend: undefined }),
  'has another handler': record => ({ ...record, handler() {} })
}

for (const [name, change] of Object.entries(CHANGES)) {
  t.test(`if the record ${name}, steps and calls are refused, and plain routes work`, async t => {
    const app = await appWithRecord(t, change)
    refused(t, await ask(app, undefined, { url: '/cart' }), 500)
    refused(t, await ask(app, 'k'), 500)
    t.match(JSON.stringify(app.logs), 'do not work on this version of Fastify')
    t.equal((await ask(app, undefined, { url: '/plain' })).statusCode, 200)
    t.strictSame(
      app.runs.map(run => run.route),
      ['/plain']
    )
  })
}

t.test('if the commit cannot be put last, a guest is refused, and a user is served', async t => {
  const app = await appWithRecord(t, () => undefined)
  refused(t, await ask(app, undefined, { url: '/plain', user: '' }), 500)
  t.equal((await ask(app, undefined, { url: '/plain' })).statusCode, 200)
  t.strictSame(
    app.runs.map(run => run.ash.subject),
    ['ann']
  )
})
