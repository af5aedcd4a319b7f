import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import cors from '@fastify/cors'
import { build as bundle } from 'esbuild'
import t from 'tap'
import { bare, build, guarded, listen } from '../support/app.js'
import { openPage } from '../support/browser.js'
import { snippet } from '../support/docs.js'
import { noChromium as skip } from '../support/needs.js'
import { root } from '../support/processes.js'
import { outcomeOf, runCase } from '../support/reference.js'

const pack = async contents =>
  (
    await bundle({
      stdin: { contents, resolveDir: root },
      bundle: true,
      minify: true,
      format: 'esm',
      platform: 'browser',
      write: false
    })
  ).outputFiles[0].text

t.test('the client is under 26 KB minified and gzipped, and needs nothing of Node', async t => {
  const script = await pack("export * from 'fastify-ash/client'")
  t.ok(gzipSync(script).length < 26_000, `${gzipSync(script).length} bytes`)
  t.notMatch(script, /\bBuffer\b|[^.]\bprocess\.|node:/)
})

t.test('in Chromium', { skip }, async t => {
  const script = await pack(
    "import * as client from 'fastify-ash/client'; import * as core from 'fastify-ash/core'; Object.assign(window, client, { core })"
  )
  const site = await build(t)
  site.get('/', (request, reply) =>
    reply.type('text/html').send('<script type="module" src="/app.js"></script>')
  )
  site.get('/app.js', (request, reply) => reply.type('text/javascript').send(script))
  site
    .post('/cart', guarded({ chain: 'start' }), site.echo)
    .post('/pay', guarded({ chain: true }), site.echo)
  site.post('/moved', guarded(), (request, reply) => reply.redirect('/cart', 307))
  // A name other than localhost makes the page an insecure context.
  const origin = (await listen(site)).replace('127.0.0.1', 'shop.test')
  const page = await openPage(t, origin)

  t.test('gives the reference results', async t => {
    const cases = readFileSync(
      new URL('../fixtures/reference-cases.jsonl', import.meta.url),
      'utf8'
    )
      .trim()
      .split('\n')
      .map(JSON.parse)
    t.strictSame(
      JSON.parse(
        await page.evaluate(
          `JSON.stringify(${JSON.stringify(cases)}.map(c => (${runCase})(core, c)))`
        )
      ),
      cases.map(outcomeOf)
    )
  })

  t.test('keeps a flow across a page load, with no crypto.subtle', async t => {
    t.equal(await page.evaluate('typeof crypto.subtle'), 'undefined')
    await page.evaluate(async () => {
      const flow = window.createClient().chain(sessionStorage.getItem('flow'))
      await flow.fetch(new Request('/cart', { method: 'POST' }))
      sessionStorage.setItem('flow', flow.save())
    })
    await page.reload()
    const answer = await page.evaluate(async () =>
      (
        await window
          .createClient()
          .chain(sessionStorage.getItem('flow'))
          .fetch('/pay?q=a+b é', { method: 'POST', json: { d: -0 } })
      ).json()
    )
    t.match(answer, { query: { q: 'a b é' }, ash: { chain: { step: 2 } } })
  })

  t.test('does not follow a redirect', async t => {
    site.logs.length = 0
    t.equal(
      await page.evaluate(
        async () => (await window.createClient().fetch('/moved', { method: 'POST' })).type
      ),
      'opaqueredirect'
    )
    t.notMatch(JSON.stringify(site.logs), /"\/cart"/)
  })

  t.test('from another origin, set up as the docs say', async t => {
    const api = bare(t)
    const seen = []
    api.addHook('onRequest', async request => {
      seen.push(`${request.method} ${request.url}`)
    })
    await snippet('docs/client.md', 'maxAge', text => text.replace('https://shop.example', origin))(
      { fastify: api, cors }
    )
    await api.register(import('fastify-ash'), {
      onRefusal: (error, request, reply) => reply.send('an app of its own words')
    })
    api
      .post('/orders/:id', guarded({ scope: ['amount'] }), api.echo)
      .post('/unsigned/:id', api.echo)
    api
      .post('/cart', guarded({ chain: 'start' }), api.echo)
      .post('/pay', guarded({ chain: true }), api.echo)
    const baseUrl = (await listen(api)).replace('127.0.0.1', 'api.test')
    await page.evaluate(baseUrl => {
      window.flow = window.createClient({ baseUrl, credentials: 'include' }).chain()
    }, baseUrl)

    const signed = async (path, json = { amount: 5 }) => [
      await page.evaluate(
        async ([path, json]) => {
          const response = await window.flow.fetch(path, { method: 'POST', json })
          return response.headers.get('x-ash-error') ?? response.status
        },
        [path, json]
      ),
      ...seen.splice(0)
    ]
    const unsigned = async path => [
      await page.evaluate(async url => {
        return (
          await fetch(url, {
            method: 'POST',
            credentials: 'include',
            headers: { 'content-type': 'application/json' },
            body: '{}'
          })
        ).status
      }, baseUrl + path),
      ...seen.splice(0)
    ]

    t.strictSame(
      await signed('/orders/1'),
      [200, 'OPTIONS /ash/context', 'POST /ash/context', 'OPTIONS /orders/1', 'POST /orders/1'],
      'the first call gets a book'
    )
    for (const [send, path] of [
      [signed, '/orders/2'],
      [unsigned, '/unsigned/2']
    ]) {
      t.strictSame(
        await send(path),
        [200, `OPTIONS ${path}`, `POST ${path}`],
        'a new URL takes two requests, signed or not'
      )
      t.strictSame(await send(path), [200, `POST ${path}`], 'and a known one takes one')
    }
    for (const path of ['/cart', '/pay'])
      t.strictSame(await signed(path), [200, `OPTIONS ${path}`, `POST ${path}`])
    t.equal((await signed('/orders/1', {}))[0], 'ASH_SCOPED_FIELD_MISSING', 'it reads a refusal')
  })
})
