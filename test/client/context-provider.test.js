import t from 'tap'
import { build, guarded } from '../support/app.js'
import { clientOf, deliver, post } from '../support/books.js'

async function openShop(t) {
  const app = await build(t, { subject: request => request.headers.authorization })
  return app.post('/pay', guarded(), app.echo)
}

t.test('replaces the stale context of a call that names its own user', async t => {
  const app = await openShop(t)
  const refusals = [
    new Response('{}', { status: 451, headers: { 'x-ash-error': 'ASH_CTX_EXPIRED' } })
  ]
  const asked = []
  const api = clientOf(request => {
    if (!request.isAsk) return refusals.shift() ?? deliver(app, request)
    const query = JSON.parse(request.body)
    asked.push({ wantsBook: 'book' in query, voids: 'void' in query })
    return deliver(app, request)
  })

  const response = await api.fetch('/pay', post({}, { headers: { authorization: 'ann' } }))

  t.equal(response.status, 200)
  t.equal(app.runs.length, 1)
  t.strictSame(asked, [
    { wantsBook: false, voids: false },
    { wantsBook: false, voids: true }
  ])
})

t.test('asks for a single context when a book comes with no route table', async t => {
  const app = await openShop(t)
  const api = clientOf(async request => {
    const response = await deliver(app, request)
    if (!request.isAsk) return response
    return Response.json({ ...(await response.json()), routes: undefined })
  })

  const response = await api.fetch('/pay', post())

  t.equal(response.status, 200)
  t.strictSame(api.trips(), ['context', 'context', '/pay 200'])
})
