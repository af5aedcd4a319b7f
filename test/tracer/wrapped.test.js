// A tracer wraps every hook, so none of ours can be known by its name or its identity.
import t from 'tap'
import ash from 'fastify-ash'
import { bare, guarded } from '../support/app.js'
import { clientOf, post } from '../support/books.js'
import { ORDERS } from './traced.js'

const subject = request => request.user

/** Wraps the hooks of each route, as a tracer would that hides their names and their arity. */
function wrapRouteHooks(app) {
  app.addHook('onRoute', route => {
    route.preHandler = [route.preHandler ?? []].flat().map(
      hook =>
        function (...args) {
          return hook.apply(this, args)
        }
    )
  })
}

const tracedIn = order => async (app, options) => {
  ORDERS[order](app)
  await app.register(ash, options)
}

const SET_UPS = {
  '@fastify/otel before us': tracedIn('before'),
  '@fastify/otel after us': tracedIn('after'),
  'a wrapper of route hooks': async (app, options) => {
    await app.register(ash, options)
    wrapRouteHooks(app)
  }
}

for (const [name, setUp] of Object.entries(SET_UPS)) {
  for (const options of [{}, { subject }]) {
    const title = `with ${name} and ${options.subject ? 'a' : 'no'} subject`
    t.test(`${title}, a step that a hook redirects does not count`, async t => {
      const app = bare(t)
      await setUp(app, options)
      const preHandler = async (request, reply) => reply.redirect('/sign-in')
      app.post('/cart', guarded({ chain: 'start' }), app.echo)
      app.post('/check', guarded({ chain: { after: 'POST /cart' } }, { preHandler }), app.echo)
      app.post('/pay', guarded({ chain: { after: 'POST /check' } }), app.echo)

      const flow = clientOf(app).chain()
      const statuses = []
      for (const path of ['/cart', '/check', '/pay']) {
        statuses.push((await flow.fetch(path, post())).status)
      }
      t.strictSame(statuses, [200, 302, 474])
      t.strictSame(
        app.runs.map(run => run.route),
        ['/cart']
      )
    })
  }

  t.test(`with ${name}, a guest is served, and a route's own hook signs a user in`, async t => {
    const app = bare(t)
    const preHandler = async request => {
      request.user = request.headers.authorization
    }
    await setUp(app, { subject, contextRoute: { preHandler } })
    app.post('/cart', guarded(true, { preHandler }), app.echo)

    const ann = clientOf(app, { headers: { authorization: 'ann' } })
    t.equal((await clientOf(app).fetch('/cart', post())).status, 200)
    t.equal((await ann.fetch('/cart', post())).status, 200)
    t.strictSame(
      app.runs.map(run => run.ash.subject),
      [undefined, 'ann']
    )
  })
}
