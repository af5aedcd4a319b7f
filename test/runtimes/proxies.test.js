// The client behind nginx and Apache, which put pages of their own in place of the server's errors.
import t from 'tap'
import { AshOutcomeError, createClient } from 'fastify-ash/client'
import { build, guarded } from '../support/app.js'
import { noApache, noNginx } from '../support/needs.js'
import { startApache, startNginx } from '../support/proxies.js'

const SWAPPED = '402 409 450 451 452 474 500 502 503 504'
const PAGE = 'location @page { return 200 "Sorry."; }'

// The client follows no redirect, so the page need not exist.
const pageUrl = port => `http://127.0.0.1:${port}/sorry`

const nginxWith = (t, port, page) =>
  startNginx(t, port, {
    location: `proxy_intercept_errors on; error_page ${SWAPPED} ${page};`,
    server: PAGE
  })

/** Apache takes no ErrorDocument for a status that it does not know, and uses that of 500. */
function redirectingApache(t, port) {
  const pages = [402, 409, 451, 500, 502, 503].map(code => `ErrorDocument ${code} ${pageUrl(port)}`)
  return startApache(t, port, ['ProxyErrorOverride On', ...pages].join('\n'))
}

/** `pageStatus` is the status of every page, where a page does not keep the error's. */
const PROXIES = {
  'nginx with a page': { skip: noNginx, start: (t, port) => nginxWith(t, port, '@page') },
  'nginx with a page as 200': {
    skip: noNginx,
    pageStatus: 200,
    start: (t, port) => nginxWith(t, port, '=200 @page')
  },
  'nginx with a redirect to a page': {
    skip: noNginx,
    pageStatus: 302,
    start: (t, port) => nginxWith(t, port, pageUrl(port))
  },
  'Apache with a page': {
    skip: noApache,
    start: (t, port) => startApache(t, port, 'ProxyErrorOverride On')
  },
  'Apache with a redirect to a page': { skip: noApache, pageStatus: 302, start: redirectingApache }
}

/** Each has error pages on for the site, and off for the API as the manual says. */
const PASSING_PROXIES = {
  nginx: {
    skip: noNginx,
    start: (t, port) =>
      startNginx(t, port, {
        server: `proxy_intercept_errors on; error_page ${SWAPPED} @page; ${PAGE}`,
        location: 'proxy_intercept_errors off;'
      })
  },
  Apache: {
    skip: noApache,
    start: (t, port) =>
      startApache(
        t,
        port,
        'ProxyErrorOverride On\n<Location />\nProxyErrorOverride Off\n</Location>'
      )
  }
}

const ROUTES = {
  '/save': true,
  '/charge': { idempotent: true },
  '/cart': { chain: 'start' },
  '/ship': { chain: { after: 'POST /cart' } },
  '/pay': { chain: { after: 'POST /cart' }, idempotent: true },
  '/confirm': { chain: { after: ['POST /ship', 'POST /pay'] } }
}

/**
 * A shop behind a proxy. The next handler to run takes its fate from `shop.fates`: a status to
 * answer with, or 'lost' to succeed and have its connection cut. `shop.runs` has each run's path.
 */
async function shopBehind(t, { start }) {
  const shop = { fates: [], runs: [] }

  async function handler(request, reply) {
    shop.runs.push(request.url)
    const fate = shop.fates.shift() ?? 200
    if (fate === 'lost') reply.header('x-lose', 'true')
    else reply.code(fate)
    return { from: request.url }
  }

  async function startApp(port) {
    const app = await build(t, { subject: () => 'ann' })
    app.addHook('onSend', async (request, reply) => {
      if (reply.hasHeader('x-lose') && !reply.hasHeader('idempotent-replayed')) {
        request.socket.destroy()
      }
    })
    app.get('/refusal', (request, reply) => reply.code(450).header('x-ash-error', 'any').send())
    for (const [url, policy] of Object.entries(ROUTES)) app.post(url, guarded(policy), handler)
    await app.listen({ host: '127.0.0.1', port })
    return app
  }

  let app = await startApp(0)
  const { port } = app.server.address()
  shop.baseUrl = await start(t, port)
  shop.api = createClient({ baseUrl: shop.baseUrl, retrySeconds: 3 })
  shop.stop = () => app.close()
  shop.restart = async () => {
    await app.close()
    app = await startApp(port)
  }
  return shop
}

/** Makes a call, and says how it looks to its caller. */
async function outcomeOf(sender, path, headers) {
  let response
  try {
    response = await sender.fetch(path, { method: 'POST', json: {}, headers })
  } catch (error) {
    return error instanceof AshOutcomeError ? 'unknown' : `rejected with ${error}`
  }
  const text = await response.text()
  if (response.headers.get('x-ash-outcome') === 'unknown') {
    return response.headers.has('idempotency-key') ? 'unknown' : 'unknown, with no key'
  }
  if (response.status >= 400) return 'failure'
  return text === JSON.stringify({ from: path }) ? 'answer' : 'a page that looks like success'
}

const UNKNOWN_OR_ANSWER = /^(?:unknown|answer)$/
const UNKNOWN_OR_FAILURE = /^(?:unknown|failure)$/

for (const [name, proxy] of Object.entries(PROXIES)) {
  t.test(`behind ${name}`, { skip: proxy.skip }, async t => {
    t.test("a refusal's headers are lost", async t => {
      const { baseUrl } = await shopBehind(t, proxy)
      const { status, headers } = await fetch(`${baseUrl}/refusal`, { redirect: 'manual' })
      t.strictSame([status, headers.get('x-ash-error')], [proxy.pageStatus ?? 450, null])
    })

    for (const path of ['/save', '/charge', '/cart']) {
      t.test(`after a restart, the second call to ${path} succeeds at the latest`, async t => {
        const { api, restart } = await shopBehind(t, proxy)
        const call = () => outcomeOf(path === '/cart' ? api.chain() : api, path)
        t.equal(await call(), 'answer')
        await restart()
        await call()
        t.equal(await call(), 'answer')
      })
    }

    for (const path of ['/ship', '/pay']) {
      t.test(`a page for a declined ${path} leaves the flow where it was`, async t => {
        const { api, fates, runs } = await shopBehind(t, proxy)
        const flow = api.chain()
        await outcomeOf(flow, '/cart')
        fates.push(402)
        await outcomeOf(flow, path)
        t.strictSame(runs, ['/cart', path])

        t.equal(await outcomeOf(flow, path), 'answer')
        t.equal(await outcomeOf(flow, '/confirm'), 'answer')
        t.strictSame(runs, ['/cart', path, path, '/confirm'])
      })
    }

    t.test('a step whose answer is lost can be taken again, and runs once', async t => {
      const { api, fates, runs } = await shopBehind(t, proxy)
      const flow = api.chain()
      await outcomeOf(flow, '/cart')
      fates.push('lost')
      t.match(await outcomeOf(flow, '/pay'), UNKNOWN_OR_ANSWER)
      t.equal(await outcomeOf(flow, '/pay'), 'answer')
      t.equal(await outcomeOf(flow, '/confirm'), 'answer')
      t.strictSame(runs, ['/cart', '/pay', '/confirm'])
    })

    t.test('a call whose answer is lost ends with that answer or as unknown', async t => {
      const { api, fates, runs } = await shopBehind(t, proxy)
      const key = { 'idempotency-key': 'order-1' }
      fates.push('lost')
      t.match(await outcomeOf(api, '/charge', key), UNKNOWN_OR_ANSWER)
      t.equal(await outcomeOf(api, '/charge', key), 'answer')
      t.strictSame(runs, ['/charge'])
    })

    t.test('a declined call runs once, and is not taken for a success', async t => {
      const { api, fates, runs } = await shopBehind(t, proxy)
      fates.push(402)
      t.match(await outcomeOf(api, '/charge'), UNKNOWN_OR_FAILURE)
      t.strictSame(runs, ['/charge'])
    })

    t.test('a call that ends in doubt runs once, and is unknown', async t => {
      const { api, fates, runs } = await shopBehind(t, proxy)
      fates.push(500)
      t.equal(await outcomeOf(api, '/charge'), 'unknown')
      t.strictSame(runs, ['/charge'])
    })

    t.test('a call that only the proxy answers is unknown', async t => {
      const { api, stop } = await shopBehind(t, proxy)
      await api.prefetch()
      await stop()
      t.equal(await outcomeOf(api, '/charge'), 'unknown')
    })
  })
}

for (const [name, proxy] of Object.entries(PASSING_PROXIES)) {
  t.test(
    `behind ${name} with no pages for the API, no call is lost`,
    { skip: proxy.skip },
    async t => {
      const { api, fates, restart } = await shopBehind(t, proxy)
      await api.prefetch()
      await restart()
      t.equal(await outcomeOf(api, '/save'), 'answer')
      fates.push(402)
      const { status, headers } = await api.fetch('/charge', { method: 'POST', json: {} })
      t.strictSame([status, headers.get('x-ash-outcome')], [402, 'failed'])
    }
  )
}
