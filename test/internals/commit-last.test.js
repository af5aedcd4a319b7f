import t from 'tap'
import { moveCommitLast } from '../../dist/plugin/pipeline/internals/commit-last.js'
import { STATE } from '../../dist/plugin/pipeline/state.js'
import { bare } from '../support/app.js'

const ROUTE = {}

const step = name => (request, _reply, done) => {
  request[STATE].order.push(name)
  done()
}

/** An app whose later `onRoute` hook replaces a route's preHandler hooks by `change(hooks)`. */
function appWith(t, change) {
  const app = bare(t)
  const prepare = moveCommitLast(app, { protects: () => true }, step('commit'))
  app.addHook('onRoute', route => {
    route.preHandler = change(route.preHandler)
  })
  app.addHook('onRequest', async request => {
    request[STATE] = { commitsLast: false, order: [] }
    prepare(request, ROUTE)
  })
  app.addHook('preHandler', (request, _reply, done) => {
    request[STATE].order.push(request[STATE].commitsLast ? 'announced' : 'not announced')
    done()
  })
  app.post('/', { preHandler: step('own') }, async request => request[STATE].order)
  return app
}

t.test("the pair of hooks surrounds all others, from a route's first request on", async t => {
  const app = appWith(t, hooks => [...hooks, step('later')])
  for (const request of ['first', 'second']) {
    const response = await app.inject({ method: 'POST', url: '/' })
    // The first commit is the hook from `onRoute`, which alone would not be last.
    t.strictSame(response.json(), ['announced', 'own', 'commit', 'later', 'commit'], request)
  }
})

t.test('the commit runs though a later onRoute hook has dropped it', async t => {
  const app = appWith(t, () => [step('later')])
  const response = await app.inject({ method: 'POST', url: '/' })
  t.strictSame(response.json(), ['announced', 'later', 'commit'])
})
