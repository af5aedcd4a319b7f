// The client against apps that choose their own statuses, or do not wait for the plugin.
import t from 'tap'
import ash from 'fastify-ash'
import { bare, guarded } from '../support/app.js'
import { clientOf, deliver, post } from '../support/books.js'
import { answered, ended, lost, roughShop, unsent } from './rough.js'
import { forgetfulStore, shop, withoutExtras } from './shop.js'

const refusingWith = status => (error, request, reply) => reply.code(status).send('no')

t.test(
  'it heals whatever status onRefusal chooses, and sends nothing again that was answered below 400',
  async t => {
    for (const [status, trips] of [
      [403, ['/a/1 403', 'context', '/a/1 200', '/a/1 200']],
      [200, ['/a/1 200', 'context', '/a/1 200']]
    ]) {
      const store = forgetfulStore()
      const api = clientOf(await shop(t, { store, onRefusal: refusingWith(status) }))
      await api.prefetch()
      api.trips()
      store.forget()
      for (let calls = 0; calls < 2; calls++) await api.fetch('/a/1', post())
      t.strictSame(api.trips(), trips)
    }
  }
)

t.test("a server that cannot void gets no retry after a status of the app's own", async t => {
  const store = forgetfulStore()
  const app = await shop(t, { store, onRefusal: refusingWith(403) })
  const api = clientOf(request => {
    if (!request.isAsk) store.forget()
    return deliver(app, request.isAsk ? withoutExtras(request) : request)
  })
  await api.fetch('/a/1', post())
  t.strictSame(
    api.trips().filter(trip => trip !== 'context'),
    ['/a/1 403']
  )
})

t.test(
  "an unsigned request that is refused with the app's own status gives the context route's answer",
  async t => {
    const app = await shop(t, {
      onRefusal: refusingWith(403),
      contextRoute: { onRequest: async (request, reply) => reply.code(401).send() }
    })
    t.equal((await clientOf(app, { withoutContext: 'send' }).fetch('/a/1', post())).status, 401)
  }
)

t.test("a call that is still running is asked about again under the app's own status", async t => {
  const slow = () => new Promise(resolve => setTimeout(resolve, 500, 'paid'))
  const { client, app } = await roughShop(
    t,
    { '/pay': [{ idempotent: true }, slow] },
    { onRefusal: refusingWith(403) }
  )
  const api = client()
  const pay = async () =>
    (await api.fetch('/pay', post({}, { headers: { 'idempotency-key': 'k' } }))).text()
  t.strictSame([await ended(Promise.all([pay(), pay()])), app.runs.length], [['paid', 'paid'], 1])
})

t.test('a reported request is not sent again, even with a key and after a 503', async t => {
  const rough = await roughShop(t, { '/pay': { idempotent: true } })
  rough.fates.push(answered(503, { 'x-ash-report': 'ASH_PROOF_INVALID' }), lost)
  t.strictSame(
    [(await ended(rough.client().fetch('/pay', post()))).status, rough.tries.length],
    [503, 1]
  )
})

for (const books of [true, false]) {
  t.test(
    `on a route that gives no hints, a lost answer is asked for again by its own user alone (books: ${books})`,
    async t => {
      const app = bare(t)
      let user = 'ann'
      app.register(ash, { books, subject: () => user })
      app.post('/pay', guarded({ idempotent: true }), app.echo)
      const fates = []
      const api = clientOf(request =>
        deliver(app, request).then(request.isAsk ? undefined : fates.shift())
      )
      await api.fetch('/pay', post())

      fates.push(unsent)
      t.equal((await api.fetch('/pay', post())).headers.get('idempotent-replayed'), 'true')
      fates.push(() => {
        user = 'bob'
        return unsent()
      })
      await t.rejects(api.fetch('/pay', post()), { name: 'AshOutcomeError' })
      t.equal(app.runs.length, 3)
    }
  )
}
