// Idempotent routes of which the server can give no hints, so that a client's first try has no key.
import t from 'tap'
import ash from 'fastify-ash'
import { bare, call, guarded, refused } from '../support/app.js'
import { bookFrom, clientOf, deliver, fromBook, post } from '../support/books.js'
import { unsent } from './rough.js'

const subject = () => 'ann'
const warnings = app =>
  app.logs
    .filter(line => line.level === 40 && line.msg.startsWith('fastify-ash:'))
    .map(line => line.msg)

async function shop(t, { isAwaited, serverOptions, options }, url = '/orders/:id/pay') {
  const app = bare(t, serverOptions)
  const loading = app.register(ash, { subject, ...options })
  if (isAwaited) await loading
  return app.post(url, guarded({ idempotent: true }), app.echo)
}

const SET_UPS = {
  'was declared before the plugin had loaded': {},
  'only rewriteUrl leads to': {
    isAwaited: true,
    serverOptions: { rewriteUrl: request => request.url.replace('/orders', '/v2') },
    url: '/v2/:id/pay'
  }
}

for (const [name, { url, ...setUp }] of Object.entries(SET_UPS)) {
  t.test(`a route that ${name}`, async t => {
    t.test('gives the first call to each path its lost answer', async t => {
      const app = await shop(t, setUp, url)
      const loseFirstAnswer = response =>
        response.ok && !response.headers.has('idempotent-replayed') ? unsent() : response
      const api = clientOf(request =>
        deliver(app, request).then(request.isAsk ? undefined : loseFirstAnswer)
      )
      for (const id of [1, 2])
        t.equal(
          (await api.fetch(`/orders/${id}/pay`, post())).headers.get('idempotent-replayed'),
          'true'
        )
      t.equal(new Set(app.runs.map(run => run.ash.idempotencyKey)).size, 2)
      t.strictSame([app.runs.length, warnings(app)], [2, []])
    })

    t.test("refuses a book's context with no key, and leaves it unused", async t => {
      const app = await shop(t, setUp, url)
      const request = fromBook(await bookFrom(app), 0, '/orders/1/pay')
      for (let sent = 0; sent < 2; sent++)
        refused(t, await app.inject(request), 460, /Idempotency-Key/)
      t.equal(app.runs.length, 0)
    })

    t.test(
      'serves a single context with no key, as an older client sends it, and warns once',
      async t => {
        const app = await shop(t, setUp, url)
        for (const id of [1, 2])
          t.equal((await call(app, `/orders/${id}/pay`, { amount: 5 })).statusCode, 200)
        t.equal(warnings(app).length, 1)
        t.match(warnings(app)[0], /POST \/\w+\/:id\/pay .* await/)
      }
    )
  })
}

t.test(
  'a route that gives hints serves a call with no key, as from a book that outlived a deploy, and warns of nothing',
  async t => {
    const app = await shop(t, { isAwaited: true })
    app
      .post('/twin', guarded(true), app.echo)
      .post('/twin', guarded({ idempotent: true }, { constraints: { version: '2.0.0' } }), app.echo)
    const book = await bookFrom(app)
    const responses = [
      await app.inject(fromBook(book, 0, '/orders/1/pay')),
      await app.inject(fromBook(book, 1, '/twin', { headers: { 'accept-version': '2.x' } })),
      await call(app, '/orders/1/pay', { amount: 5 })
    ]
    t.strictSame(
      [responses.map(response => response.statusCode), warnings(app)],
      [[200, 200, 200], []]
    )
  }
)
