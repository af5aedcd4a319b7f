// The `location` blocks of docs/proxies.md, in a real nginx.
import t from 'tap'
import ash from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { bare, guarded, listen } from '../support/app.js'
import { block, snippet } from '../support/docs.js'
import { noNginx as skip } from '../support/needs.js'
import { startNginx } from '../support/proxies.js'

const PAGE = 'docs/proxies.md'
const ERROR_PAGES = `
  proxy_intercept_errors on;
  error_page 474 @page;
  location @page { return 200 "Sorry."; }`
const URLS = [
  '/files/a%2Fb',
  '/files/a//b',
  '/files/a@b.c',
  '/files/caf%C3%A9%20au%20lait',
  '/files/50%25',
  '/files/a?q=a+b&r=a%20b&s=%2B%26'
]

// startNginx has a `location /` of its own, and a regular expression takes precedence over it.
const plainBlock = () => block(PAGE, 'location / {').replace('location /', 'location ~ ^/')

const SET_UPS = {
  'with no prefix': {
    prefix: '',
    location: plainBlock,
    register: fastify => fastify.register(ash)
  },
  'with a stripped prefix': {
    prefix: '/api',
    location: () => block(PAGE, 'location /api/'),
    register: fastify => snippet(PAGE, 'proxyPrefix')({ fastify, ash })
  }
}

/** Gives a client that reaches a new app through nginx, whose server block has error pages on. */
async function behindNginx(t, { prefix, location, register }) {
  const app = bare(t, { trustProxy: '127.0.0.1' })
  await register(app)
  app.post('/files/*', guarded(), async ({ url, host, headers }) => ({
    url,
    host,
    protocol: headers['x-forwarded-proto']
  }))
  app.post('/cart', guarded({ chain: 'start' }), app.echo)
  app.post('/pay', guarded({ chain: { after: 'POST /cart' } }), app.echo)
  await listen(app)

  const { port } = app.server.address()
  const server = location().replace(':3000', `:${port}`) + ERROR_PAGES
  const origin = await startNginx(t, port, { server })
  return { api: createClient({ baseUrl: origin + prefix }), host: new URL(origin).host }
}

const POST = { method: 'POST', json: { amount: 5 } }

for (const [name, setUp] of Object.entries(SET_UPS)) {
  t.test(`the manual's block ${name}`, { skip }, async t => {
    const { api, host } = await behindNginx(t, setUp)
    for (const url of URLS) {
      const response = await api.fetch(url, POST)
      t.strictSame(await response.json(), { url, host, protocol: 'http' }, `passes ${url} as it is`)
    }

    const flow = api.chain()
    t.equal((await flow.fetch('/cart', POST)).status, 200)
    t.equal((await flow.fetch('/pay', POST)).status, 200, 'lets a flow go on')

    const refusal = await api.fetch('/pay', POST)
    t.equal(refusal.status, 474)
    t.equal(refusal.headers.get('x-ash-error'), 'ASH_CHAIN_BROKEN', 'lets a refusal through')
  })
}

t.test('a slash after the port gives 461 for an escaped slash', { skip }, async t => {
  const { api } = await behindNginx(t, {
    ...SET_UPS['with a stripped prefix'],
    location: () => 'location /api/ { proxy_pass http://127.0.0.1:3000/; }'
  })
  t.equal((await api.fetch('/files/a', POST)).status, 200)
  t.equal((await api.fetch('/files/a%2Fb', POST)).status, 461)
})
