import t from 'tap'
import { shop } from '../client/shop.js'
import { contextFor, freezeClock, gate, guarded, listen, tally, until } from '../support/app.js'
import { post, times } from '../support/books.js'
import { startWorker } from '../support/workerd.js'

const CONTEXT = '/ash/context'
const POLICIES = {
  '/order': { idempotent: true },
  '/tenant': { headers: ['x-tenant'] }
}
/** A book is due for renewal at this age, and is over at twice that. */
const RENEWAL_SECONDS = 230
const SET_UPS = {
  'by default': {},
  'with no navigator': { compatibilityFlags: ['no_global_navigator'] },
  'with nodejs_compat': { compatibilityFlags: ['nodejs_compat'] },
  'with an old compatibility date': { compatibilityDate: '2022-01-01' }
}

/** A shop, and a Worker that calls it. `onNext(url, hook)` steps into one request to the shop. */
async function start(t, options) {
  const tick = freezeClock(t)
  const app = await shop(t, { subject: () => 'ann' }, POLICIES)
  const hooks = []
  const items = new Map()
  const held = gate()
  let asks = 0

  app.addHook('onRequest', async (request, reply) => {
    if (request.url === CONTEXT) asks++
    const at = hooks.findIndex(({ url }) => request.url.startsWith(url))
    if (at >= 0) await hooks.splice(at, 1)[0].hook(reply)
  })
  app.get('/review', guarded({ chain: true }), app.echo)
  app.get('/until-held', () => held.then(() => ''))
  app.get('/storage/:key', async ({ params }) => items.get(params.key) ?? '')
  app.put('/storage/:key', async ({ params, body }) => items.set(params.key, body).size)

  const define = { BASE_URL: JSON.stringify(await listen(app)) }
  const moduleUrl = new URL('workerd-worker.js', import.meta.url)
  const worker = await startWorker(t, moduleUrl, { define, ...options })

  const onNext = (url, hook) => hooks.push({ url, hook })
  const run = (...action) =>
    worker.dispatchFetch('http://127.0.0.1/', { method: 'POST', body: JSON.stringify(action) })
  return {
    app,
    run,
    onNext,
    held,
    asks: () => asks,
    json: async (...action) => (await run(...action)).json(),
    status: async (...action) => (await run(...action)).status,
    /** The next request to this URL is never answered. `held` opens once it has come. */
    holdNext: url =>
      onNext(url, () => {
        held.open()
        return gate()
      }),
    skip(seconds) {
      tick(seconds)
      return run('skip', seconds)
    }
  }
}

for (const [name, options] of Object.entries(SET_UPS)) {
  t.test(`in workerd ${name}`, async t => {
    const { app, run, json, status, onNext, asks, skip } = await start(t, options)

    const allAsked = until(() => asks() === 4)
    times(4, () => onNext(CONTEXT, () => allAsked))
    const cold = [...times(3, at => run('call', `/a/${at}`, post())), run('prefetch')]
    t.strictSame(tally(await Promise.all(cold)), { 200: 4 }, 'cold calls each get a book')

    const response = await run('call', '/a/1', post({ sku: 'tea' }))
    t.strictSame((await response.json()).body, { sku: 'tea' }, 'a Worker can return the response')
    t.equal(asks(), 4, 'a later request uses the book')

    await skip(RENEWAL_SECONDS)
    t.equal(await status('call', '/a/1', post()), 200)
    await skip(RENEWAL_SECONDS / 2)
    t.equal(await status('call', '/a/1', post()), 200)
    t.equal(asks(), 5, 'the renewed book outlasts the old one')

    t.strictSame(await json('flow', ['/cart', post()], ['/pay', post()]), [200, 200])

    t.equal(await status('step', 'checkout', '/cart', post()), 200)
    t.equal(await status('step', 'checkout', '/pay', post()), 200)
    t.match(await json('resume', 'checkout'), { last: 'POST /pay', step: 2 })

    const runs = app.runs.length
    onNext('/order', reply => reply.code(504).send())
    const retried = await json('call', '/order', post({ sku: 'cup' }))
    t.strictSame([retried.body, app.runs.length], [{ sku: 'cup' }, runs + 1], 'retries after 504')

    const tenant = value => post({}, { headers: { 'x-tenant': value, 'x-note': 'thé' } })
    t.equal(await status('call', '/tenant', tenant('caf%C3%A9')), 200)
    t.match(await json('call', '/tenant', tenant('café')), {
      name: 'TypeError',
      message: /"x-tenant".*Percent-encode/
    })
  })
}

t.test('sends a GET step', async t => {
  const { json } = await start(t)
  t.strictSame(
    await json('flow', ['/cart', post()], ['/review'], ['/pay', post()]),
    [200, 200, 200]
  )
})

t.test('repeats an idempotent call whose answer is lost, and runs it once', async t => {
  const { app, run, onNext } = await start(t)
  onNext('/order', ({ raw }) => {
    raw.end = () => raw.destroy()
  })
  const response = await run('call', '/order', post({ sku: 'tea' }))
  t.equal(response.headers.get('idempotent-replayed'), 'true')
  t.strictSame([(await response.json()).body, app.runs.length], [{ sku: 'tea' }, 1])
})

t.test('a request that ends while it asks for a book holds up no other', async t => {
  const { run, status, holdNext, asks } = await start(t)
  holdNext(CONTEXT)
  await run('abandon', 'call', '/a/1', post())
  t.strictSame([await status('call', '/a/2', post()), asks()], [200, 2])
})

t.test('a request that ends while it renews the book holds up no other', async t => {
  const { run, status, holdNext, asks, skip } = await start(t)
  await run('prefetch')
  await skip(RENEWAL_SECONDS)
  holdNext(CONTEXT)
  await run('abandon', 'call', '/a/1', post())
  t.strictSame([await status('call', '/a/2', post()), asks()], [200, 2], 'from the old book')
  await skip(RENEWAL_SECONDS)
  t.strictSame([await status('call', '/a/3', post()), asks()], [200, 3], 'from a new one')
})

t.test('a renewal that fails or stalls leaves the call to the old book', async t => {
  for (const hook of [reply => reply.code(503).send(), () => gate()]) {
    const { run, status, onNext, asks, skip } = await start(t)
    await run('prefetch')
    await skip(RENEWAL_SECONDS)
    onNext(CONTEXT, hook)
    t.strictSame([await status('call', '/a/1', post()), asks()], [200, 2])
  }
})

for (const [name, kind] of [
  ['checkout', 'an object for each request'],
  ['isolate', 'one object for the isolate']
]) {
  t.test(`a request that ends does not block a named flow with ${kind}`, async t => {
    for (const url of ['/storage', CONTEXT]) {
      const { run, json, status, holdNext } = await start(t)
      await run('step', name, '/cart', post())
      holdNext(url)
      await run('abandon', 'resume', name)
      t.match(await json('resume', name), { last: 'POST /cart', step: 1 }, `held at ${url}`)
      t.equal(await status('step', name, '/pay', post()), 200)
    }
  })
}

t.test('sends no key that is not ASCII, and signRequest signs none', async t => {
  const { app, json } = await start(t)
  const headers = { 'Idempotency-Key': '茶' }
  const refusal = { name: 'TypeError', message: /"idempotency-key"/ }
  t.match(await json('call', '/order', post({}, { headers })), refusal)
  t.match(await json('sign', await contextFor(app, '/order'), { headers }), refusal)
})
