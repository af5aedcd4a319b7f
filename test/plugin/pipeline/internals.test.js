// What happens if Fastify's own record of a route changes, or can no longer be found.
import t from 'tap'
import ash from 'fastify-ash'
import { routeRecordOf } from '../../../dist/plugin/pipeline/internals/route-record.js'
import { bare, guarded, refused } from '../../support/app.js'
import { ask, subject } from '../idempotency/till.js'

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
