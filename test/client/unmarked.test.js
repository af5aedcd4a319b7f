// An answer with no sign of the server proves nothing, as in "Answers from a proxy" in
// docs/client.md. test/runtimes/proxies.test.js has the real proxies.
import { Readable } from 'node:stream'
import t from 'tap'
import { build, call, guarded, listen } from '../support/app.js'
import { askFor, clientOf, deliver, post, times } from '../support/books.js'
import { answered, ended, lost, outcomeOf, roughShop, unsent } from './rough.js'

const HTML = { 'content-type': 'text/html' }
const page = status => answered(status, HTML)
const hidden = () => Response.error()
const swapped = fate => send => send().then(fate)
const withKey = more => post(undefined, { headers: { 'idempotency-key': 'k', ...more } })

/** Delivers a try, and takes the mark off its answer, as an older server would not set it. */
const unmarked = async send => {
  const response = await send()
  response.headers.delete('x-ash-server')
  return response
}

const HANDLERS = {
  succeeds: undefined,
  declines: (request, reply) => reply.code(402).send({}),
  doubts: (request, reply) => reply.code(500).header('x-ash-outcome', 'unknown').send({})
}
const till = (t, handler) => roughShop(t, { '/pay': [{ idempotent: true }, handler] })

t.test('the server marks', async t => {
  const app = await build(t, { subject: () => 'ann' })
  app.post('/plain', guarded(), app.echo).post('/open', guarded(false), app.echo)
  app.post('/raw', guarded({ idempotent: true, chain: 'start' }), (request, reply) => {
    reply.hijack().raw.end('raw')
  })
  const markOf = async answering => (await answering).headers['x-ash-server']

  t.equal(await markOf(askFor(app, { path: '/plain' })), '1', 'a context')
  t.equal(await markOf(askFor(app, { path: 5 })), '1', "the context route's refusal")
  t.equal(await markOf(call(app, '/plain', {})), '1', 'a success')
  t.equal(await markOf(app.inject({ method: 'POST', url: '/plain' })), '1', 'a refusal')
  t.equal(await markOf(call(app, '/raw', {})), '1', 'a hijacked step')
  t.equal(await markOf(call(app, '/open', {})), undefined, 'no route that is not protected')
})

// Each row: the handler, the fate of the first try, and the status, outcome and runs that result.
const KEYED = {
  'a 200 page in place of a success': ['succeeds', swapped(page(200)), [200, null, 1]],
  'a 404 page in place of a success': ['succeeds', swapped(page(404)), [200, null, 1]],
  'a 500 page in place of a success': ['succeeds', swapped(page(500)), [200, null, 1]],
  'a redirect in place of a success': ['succeeds', swapped(page(302)), [200, null, 1]],
  'a hidden redirect after a success': ['succeeds', swapped(hidden), [0, null, 1]],
  'a 200 page in place of a decline': ['declines', swapped(page(200)), [200, 'unknown', 1]],
  'a 402 page in place of a decline': ['declines', swapped(page(402)), [402, 'failed', 1]],
  'a 500 page in place of a decline': ['declines', swapped(page(500)), [500, 'unknown', 1]],
  'a hidden redirect after a decline': ['declines', swapped(hidden), [0, 'unknown', 1]],
  'a 404 page in place of a doubt': ['doubts', swapped(page(404)), [409, 'unknown', 1]],
  'a 200 page for a try that never came': ['succeeds', page(200), [200, 'unknown', 0]],
  'a redirect for a try that never came': ['succeeds', page(302), [302, 'unknown', 0]],
  'a 403 page for a try that never came': ['succeeds', page(403), [403, null, 0]]
}
for (const [name, [handler, fate, expected]] of Object.entries(KEYED)) {
  t.test(`a call with a key, and ${name}`, async t => {
    const { app, client, fates, tries } = await till(t, HANDLERS[handler])
    fates.push(fate)
    const response = await ended(client().fetch('/pay', post()))
    const [status, outcome, key] = outcomeOf(response)
    t.strictSame([status, outcome, app.runs.length], expected)
    t.equal(key, outcome === 'unknown' ? tries[0].key : null)
    if (response.ok && !outcome) t.strictSame(await response.json(), { run: 1 })
  })
}

t.test('a try that a proxy has held back cannot run after the client has asked', async t => {
  const { app, client, fates } = await till(t)
  let sendLate
  fates.push(send => {
    sendLate = send
    return page(403)()
  })
  await client().fetch('/pay', post())
  t.strictSame([(await sendLate()).ok, app.runs.length], [false, 0])
})

t.test('a page for a repeat says nothing of the call that another client made', async t => {
  const { client, fates } = await till(t)
  await client().fetch('/pay', withKey())
  fates.push(page(400))
  t.strictSame(outcomeOf(await client().fetch('/pay', withKey())), [400, 'unknown', 'k'])
})

t.test('a page is unknown if the store has lost the context', async t => {
  const shop = await till(t)
  const withLostContext = async send => {
    const answer = await (await send()).json()
    return Response.json({ ...answer, voided: 'unknown' }, { headers: { 'x-ash-server': '1' } })
  }
  shop.fates.push(() => {
    shop.asking = withLostContext
    return page(404)()
  })
  t.match(outcomeOf(await shop.client().fetch('/pay', post())), [404, 'unknown', String])
})

for (const [name, asking] of Object.entries({ 'no answer': unsent, 'a page': page(502) })) {
  t.test(`a page is unknown if the question about it gets ${name}`, async t => {
    const shop = await till(t)
    const api = shop.client()
    await api.prefetch()
    Object.assign(shop, { asking, otherwise: page(200) })
    t.match(outcomeOf(await api.fetch('/pay', post())), [200, 'unknown', String])
  })
}

t.test('an abort during the question ends the call', async t => {
  const shop = await till(t)
  const controller = new AbortController()
  shop.fates.push(() => {
    controller.abort(new Error('left'))
    return page(200)()
  })
  const error = await ended(shop.client().fetch('/pay', post({}, { signal: controller.signal })))
  t.equal(error.message, 'left')
})

t.test('pages in place of every replay end as unknown', async t => {
  const shop = await till(t)
  shop.otherwise = swapped(answered(200))
  const response = await ended(shop.client({ retrySeconds: 1 }).fetch('/pay', post()))
  t.match(outcomeOf(response), [200, 'unknown', String])
  t.strictSame([shop.app.runs.length, shop.tries.length > 2], [1, true])
})

t.test('a key that never ran is not held for the guest whom a proxy sent to sign in', async t => {
  const { app, client, fates } = await till(t)
  const api = client()
  fates.push(page(302))
  await api.fetch('/pay', withKey())
  t.equal((await api.fetch('/pay', withKey({ authorization: 'ann' }))).status, 200)
  t.equal(app.runs.length, 1)
})

t.test('an answer that was too long to keep', async t => {
  const stream = () => Readable.from(['report'])

  t.test("is given if it lacked only the mark, as an older server's does", async t => {
    const { app, client, fates } = await till(t, stream)
    fates.push(unmarked)
    const response = await ended(client().fetch('/pay', post()))
    t.strictSame(outcomeOf(response), [200, null, null])
    t.strictSame([await response.text(), app.runs.length], ['report', 1])
  })

  t.test('is not replaced by a page', async t => {
    const { client, fates } = await till(t, stream)
    fates.push(swapped(page(200)))
    t.equal((await ended(client().fetch('/pay', post()))).status, 410)
  })
})

t.test('where an older server answers the question', async t => {
  for (const [fate, expected] of [
    [unmarked, [200, null]],
    [swapped(page(404)), [404, 'unknown']]
  ]) {
    t.test(`a call ends as ${expected}`, async t => {
      const shop = await till(t)
      shop.editAsk = asked => ({ ...asked, resume: undefined })
      shop.fates.push(fate)
      const response = await ended(shop.client().fetch('/pay', post()))
      t.strictSame([...outcomeOf(response).slice(0, 2), shop.app.runs.length], [...expected, 1])
    })
  }
})

for (const idempotent of [false, true]) {
  for (const named of [undefined, { name: 'checkout' }]) {
    const kind = `${idempotent ? 'an idempotent' : 'a plain'} step of a flow${named ? ' with a name' : ''}`

    async function atPay(t) {
      const shop = await roughShop(t, {
        '/cart': { chain: 'start' },
        '/pay': { chain: { after: 'POST /cart' }, idempotent },
        '/done': { chain: { after: 'POST /pay' } }
      })
      const stored = new Map()
      const storage = {
        getItem: key => stored.get(key) ?? null,
        setItem: (key, value) => void stored.set(key, value),
        removeItem: key => void stored.delete(key)
      }
      const flow = shop.client().chain(named && { ...named, storage })
      await flow.fetch('/cart', post())
      return { ...shop, step: path => ended(flow.fetch(path, post())) }
    }

    for (const [name, fate] of Object.entries({ page: page(200), redirect: page(302), hidden })) {
      t.test(`${kind} that a proxy answers does not move it: ${name}`, async t => {
        const { fates, step } = await atPay(t)
        fates.push(fate)
        t.equal((await step('/pay')).headers.get('x-ash-outcome'), 'unknown')
        t.strictSame([(await step('/pay')).status, (await step('/done')).status], [200, 200])
      })

      t.test(`${kind} that has run moves it, whatever came back: ${name}`, async t => {
        const { fates, step } = await atPay(t)
        fates.push(swapped(fate))
        t.equal((await step('/pay')).headers.get('x-ash-outcome'), null)
        t.equal((await step('/done')).status, 200)
      })
    }
  }
}

t.test('a dead book', async t => {
  /** A client whose server can restart, behind a proxy that gives `fate` for every error. */
  async function behind(t, fate, { isOlder = false } = {}) {
    async function start() {
      const app = await build(t)
      app.post('/save/:id', guarded(), app.echo)
      app.post('/scoped', guarded({ scope: ['amount'] }), app.echo)
      return app.post('/open', guarded(false), (request, reply) => reply.type('text/html').send(''))
    }
    let app = await start()
    const api = clientOf(async request => {
      const send = () => deliver(app, request)
      const response = await (isOlder ? unmarked(send) : send())
      return response.ok ? response : fate()
    })
    const restart = async () => (app = await start())
    return { api, restart }
  }

  const CASES = {
    'a page that keeps the status': [page(450), '/save/2'],
    "a page that keeps an older server's status": [page(450), '/save/2', { isOlder: true }],
    'a 404': [answered(404), '/save/2'],
    'a redirect': [answered(302), '/save/2'],
    'a hidden redirect': [hidden, '/save/2'],
    'HTML as 200': [page(200), '/save/2'],
    'text as 200, on a path that had the mark': [answered(200), '/save/1'],
    'text as 200, on a route with a policy': [answered(200), '/scoped']
  }
  for (const [name, [fate, path, options]] of Object.entries(CASES)) {
    t.test(`is dropped after ${name}`, async t => {
      const { api, restart } = await behind(t, fate, options)
      await api.fetch('/save/1', post())
      await restart()
      await api.fetch(path, post())
      t.match(await (await api.fetch(path, post())).json(), { body: { amount: 5 } })
    })
  }

  t.test('is not suspected for long on a route that is not protected', async t => {
    const { api } = await behind(t, page(500))
    await api.prefetch()
    for (const each of times(5, () => '/open')) await api.fetch(each, post())
    t.equal(api.trips().filter(trip => trip === 'context').length, 2)
  })

  t.test('is still dropped after more paths than the client keeps', async t => {
    const { api, restart } = await behind(t, answered(200))
    for (const id of times(260, at => at)) await api.fetch(`/save/${id}`, post())
    await restart()
    await api.fetch('/save/259', post())
    t.ok((await api.fetch('/save/259', post())).headers.has('x-ash-server'))
  })
})

t.test('a date in Retry-After is read by the clock of the response', async t => {
  const { client, fates, tries } = await till(t)
  const date = seconds => new Date(Date.UTC(2001, 0, 1, 0, 0, seconds)).toUTCString()
  fates.push(answered(503, { date: date(0), 'retry-after': date(3) }))
  t.equal((await ended(client().fetch('/pay', post()))).status, 200)
  t.equal(Math.floor((tries[1].at - tries[0].at) / 1000), 3)
})

t.test('a fetch that follows redirects', async t => {
  async function open(t, dress) {
    const app = await build(t, { subject: () => 'ann' })
    const moveTo = path => (request, reply) =>
      app.echo(request).then(() => reply.redirect(path, 307))
    app.post('/plain', guarded(), moveTo('/guarded'))
    app.post('/keyed', guarded({ idempotent: true }), moveTo('/guarded'))
    app.post('/cart', guarded({ chain: 'start' }), moveTo('/open'))
    app.post('/pay', guarded({ chain: true }), app.echo).post('/guarded', guarded(), app.echo)
    app.post('/open', guarded(false), async () => 'landed')
    const baseUrl = await listen(app)
    const following = (url, init) => fetch(url, { ...init, redirect: 'follow' }).then(dress)
    return { app, api: clientOf(undefined, { baseUrl, fetch: following }) }
  }
  const silent = response => Object.defineProperty(response, 'redirected', { value: undefined })

  for (const [name, dress] of Object.entries({ 'says so': undefined, 'does not say so': silent })) {
    t.test(`and ${name}`, async t => {
      const { app, api } = await open(t, dress)
      await t.rejects(api.fetch('/plain', post()), { name: 'TypeError', message: /redirect/ })
      await t.rejects(api.fetch('/keyed', post()), { name: 'AshOutcomeError', message: /redirect/ })
      t.equal(app.runs.length, 2)
      t.equal((await api.fetch('/open?a=%5B', post())).status, 200)

      const flow = api.chain()
      const landed = await flow.fetch('/cart', post()).then(
        response => response.text(),
        error => error.name
      )
      t.equal(landed, dress ? 'TypeError' : 'landed')
      t.equal((await flow.fetch('/pay', post())).status, 200)
    })
  }
})

t.test('a lost answer, and then a page, leaves the key with its user', async t => {
  const { app, client, fates } = await till(t, HANDLERS.succeeds)
  const api = client()
  fates.push(lost, page(200))
  await ended(api.fetch('/pay', withKey()))
  const asAnother = await ended(api.fetch('/pay', withKey({ authorization: 'ann' })))
  t.strictSame([asAnother.name, app.runs.length], ['AshOutcomeError', 1])
})

t.test('a refusal whose hint a proxy has cut short is still a refusal', async t => {
  const { app, client, fates } = await till(t)
  fates.push(answered(473, { 'x-ash-error': 'ASH_SCOPE_MISMATCH', 'x-ash-hint': '{"scope":[' }))
  const response = await client().fetch('/pay', post())
  t.strictSame([...outcomeOf(response), app.runs.length], [473, null, null, 0])
})
