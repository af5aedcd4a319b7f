// Steps and idempotent calls that one of the app's hooks answers.
import t from 'tap'
import ash from 'fastify-ash'
import { bare, guarded, slowStore } from '../../support/app.js'
import { clientOf, post } from '../../support/books.js'

const signedOut = post({}, { headers: { 'x-signed-out': '1' } })
const isOut = request => request.url !== '/ash/context' && request.headers['x-signed-out']
const toSignIn = async (request, reply) => isOut(request) && reply.redirect('/sign-in')

async function checkout(t, { onRequest, preHandler, ...options }) {
  const app = bare(t)
  if (onRequest) app.addHook('onRequest', onRequest)
  await app.register(ash, options)
  app.post('/cart', guarded({ chain: 'start' }), app.echo)
  app.post('/check', guarded({ chain: { after: 'POST /cart' } }, { preHandler }), app.echo)
  app.post('/pay', guarded({ chain: { after: 'POST /check' } }), app.echo)
  const flow = clientOf(app).chain()
  await flow.fetch('/cart', post())
  return { app, flow }
}

const TURNS_AWAY = {
  "a redirect from a hook before the plugin's": [302, { onRequest: toSignIn }],
  "a redirect from the route's preHandler": [302, { preHandler: toSignIn }],
  'a preHandler that does not return its reply': [
    401,
    {
      store: slowStore(),
      preHandler: async (request, reply) => {
        if (isOut(request)) reply.code(401).send()
      }
    }
  ]
}
for (const [name, [status, setUp]] of Object.entries(TURNS_AWAY)) {
  t.test(`${name} neither takes the step nor loses the flow's place`, async t => {
    const { app, flow } = await checkout(t, setUp)
    t.equal((await flow.fetch('/check', signedOut)).status, status)
    t.equal((await (await flow.fetch('/pay', post())).json()).reason, 'wrong-step')
    for (const path of ['/check', '/pay']) await flow.fetch(path, post())
    t.strictSame(
      app.runs.map(run => run.route),
      ['/cart', '/check', '/pay']
    )
  })
}

t.test("a hook's redirect frees the key, and the handler's own is kept", async t => {
  const app = bare(t)
  app.register(ash, { subject: () => 'ann' })
  app.post(
    '/pay',
    guarded({ idempotent: true }, { preHandler: toSignIn }),
    async (request, reply) => reply.redirect('/receipt')
  )
  const api = clientOf(app)
  const answers = []
  for (const headers of [signedOut.headers, {}, {}]) {
    const response = await api.fetch(
      '/pay',
      post({}, { headers: { ...headers, 'idempotency-key': 'k' } })
    )
    answers.push([response.headers.get('location'), response.headers.get('idempotent-replayed')])
  }
  t.strictSame(answers, [
    ['/sign-in', null],
    ['/receipt', null],
    ['/receipt', 'true']
  ])
})
