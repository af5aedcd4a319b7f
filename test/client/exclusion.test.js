// The tries of one call exclude one another, whatever happens to them on the way.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { freezeClock, listen } from '../support/app.js'
import { clientOf, deliver, post } from '../support/books.js'
import { shop, spoilt, withoutExtras } from './shop.js'

/**
 * A proxy on a socket. `meddle(request, forward)` deals with the first request that has a proof.
 */
async function proxied(t, app, meddle) {
  const upstream = await listen(app)
  const forward = ({ path, ...init }) => fetch(upstream + path, init)
  let hasMeddled = false
  const proxy = createServer(async (incoming, outgoing) => {
    const request = {
      path: incoming.url,
      method: incoming.method,
      headers: incoming.headers,
      body: await buffer(incoming)
    }
    const isFirst = 'x-ash-proof' in request.headers && !hasMeddled
    hasMeddled ||= isFirst
    const answer = await (isFirst ? meddle(request, forward) : forward(request))
    outgoing.writeHead(answer.status, Object.fromEntries(answer.headers)).end(await answer.text())
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  t.teardown(() => proxy.close().closeAllConnections())
  return createClient({ baseUrl: `http://127.0.0.1:${proxy.address().port}` })
}

const SPOILERS = {
  'an old timestamp': request => spoilt(request, { 'x-ash-ts': '1' }),
  'an unknown context': request => spoilt(request, { 'x-ash-context-id': 'ash_unknown' })
}

for (const books of [true, false]) {
  t.test(books ? 'with a book' : 'with single contexts', async t => {
    for (const [name, spoil] of Object.entries(SPOILERS)) {
      t.test(
        `a copy that comes after the retry is void, where the first try had ${name}`,
        async t => {
          const app = await shop(t, { books })
          let sendCopy
          const api = await proxied(t, app, (request, forward) => {
            sendCopy = () => forward(request)
            return forward(spoil(request))
          })
          t.strictSame(
            [(await api.fetch('/a/1', post())).status, (await sendCopy()).status, app.runs.length],
            [200, 452, 1]
          )
        }
      )

      t.test(
        `a copy that comes before the retry stops it, where the first try had ${name}`,
        async t => {
          const app = await shop(t, { books })
          const api = await proxied(t, app, (request, forward) =>
            forward(spoil(request)).finally(() => forward(request))
          )
          const response = await api.fetch('/a/1', post())
          t.strictSame(
            [
              response.status,
              response.headers.get('x-ash-error'),
              (await response.json()).code,
              app.runs.length
            ],
            [452, 'ASH_CTX_ALREADY_USED', 'ASH_CTX_ALREADY_USED', 1]
          )
        }
      )
    }

    for (const [seconds, options, status] of [
      [2, { maxAgeSeconds: 1 }, 452],
      [30, { contextTtlSeconds: 10 }, 452],
      [71, { contextTtlSeconds: 10 }, 450],
      [400, {}, 482]
    ]) {
      t.test(
        `a request that a proxy sends again after ${seconds} s gives ${status}, and runs once`,
        async t => {
          const tick = freezeClock(t)
          const app = await shop(t, { books, ...options })
          const api = await proxied(t, app, async (request, forward) => {
            await forward(request)
            tick(seconds)
            return forward(request)
          })
          t.strictSame(
            [(await api.fetch('/a/1', post({}, { method: 'PUT' }))).status, app.runs.length],
            [status, 1]
          )
        }
      )
    }

    t.test('a try that was only held up is made again', async t => {
      const tick = freezeClock(t)
      const app = await shop(t, { books, contextTtlSeconds: 10 })
      const api = await proxied(t, app, (request, forward) => {
        tick(30)
        return forward(request)
      })
      t.strictSame([(await api.fetch('/a/1', post())).status, app.runs.length], [200, 1])
    })
  })
}

/**
 * A client whose first signed request is answered by `meddle`, and whose requests for contexts go
 * through `onAsk`.
 */
function meddled(app, meddle, onAsk = request => deliver(app, request), options) {
  let signed = 0
  return clientOf(
    request =>
      request.isAsk ? onAsk(request) : signed++ === 0 ? meddle(request) : deliver(app, request),
    options
  )
}

t.test('a retry under another policy uses the same context', async t => {
  const app = await shop(t)
  let copy
  const api = meddled(app, request =>
    deliver(app, { ...(copy = request), path: '/orders/1/pay' }).then(
      () =>
        new Response('{"scope":["amount"],"routes":"x"}', {
          status: 460,
          headers: { 'x-ash-error': 'ASH_PROOF_INVALID' }
        })
    )
  )
  t.strictSame(
    [(await api.fetch('/a/1', post())).status, (await deliver(app, copy)).status, app.runs.length],
    [200, 452, 1]
  )
})

t.test('a try without a key is void before one with a key is sent', async t => {
  const options = { store: memoryStore(), subject: () => 'ann' }
  const [before, after] = [
    await shop(t, options),
    await shop(t, options, { '/a/*': { idempotent: true } })
  ]
  let issuer = before
  const api = meddled(
    after,
    request => deliver(after, { ...request, body: '{}' }).finally(() => deliver(after, request)),
    request => deliver(issuer, request)
  )
  await api.prefetch()
  issuer = after
  t.strictSame([(await api.fetch('/a/1', post())).status, after.runs.length], [452, 1])
})

t.test('there is no retry when the earlier context could not be voided', async t => {
  const app = await shop(t)
  const api = meddled(
    app,
    request => deliver(app, SPOILERS['an old timestamp'](request)),
    request =>
      request.body.includes('"void"') ? new Response(null, { status: 503 }) : deliver(app, request)
  )
  await t.rejects(api.fetch('/a/1', post()), { name: 'AshContextError', status: 503 })
  t.equal(app.runs.length, 0)
})

t.test(
  "in a fleet of two versions, it looks for a server that can void a book's context",
  async t => {
    const app = await shop(t)
    const resentToOldServer = request =>
      deliver(app, request).then(() => deliver(app, SPOILERS['an unknown context'](request)))
    let voids = 0
    const api = meddled(app, resentToOldServer, request =>
      deliver(
        app,
        request.body.includes('"void"') && ++voids < 3 ? withoutExtras(request) : request
      )
    )
    t.strictSame([(await api.fetch('/a/1', post())).status, app.runs.length], [452, 1])
  }
)

t.test('against a server that cannot void', async t => {
  const app = await shop(t, { subject: request => request.headers.cookie })
  const old = request => deliver(app, withoutExtras(request))

  t.test('a stale try is made again', async t => {
    const api = meddled(app, request => deliver(app, SPOILERS['an old timestamp'](request)), old)
    await api.fetch('/a/1', post())
    t.strictSame(api.trips(), ['context', '/a/1 482', 'context', '/a/1 200'])
  })

  t.test('a book from before a rollback gives way', async t => {
    let asked = 0
    const api = meddled(
      app,
      request => deliver(app, SPOILERS['an unknown context'](request)),
      request => (asked++ === 0 ? deliver(app, request) : old(request))
    )
    t.equal((await api.fetch('/a/1', post())).status, 200)
  })

  t.test('a 461 is not retried', async t => {
    const api = meddled(app, request => deliver(app, spoilt(request, { cookie: 'bob' })), old)
    await api.prefetch('POST', '/a/1')
    t.equal((await api.fetch('/a/1', post())).status, 461)
  })
})
