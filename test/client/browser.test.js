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

const pack = async contents => (await bundle({ stdin: { contents, resolveDir: root }, bundle: true, minify: true, format: 'esm', platform: 'browser', write: false })).outputFiles[0].text

t.test('the client is under 10 KB minified and gzipped, and needs nothing of Node', async t => {
  const script = await pack("export * from 'fastify-ash/client'")
  t.ok(gzipSync(script).length < 10_000, `${gzipSync(script).length} bytes`)
  t.notMatch(script, /\bBuffer\b|[^.]\bprocess\.|node:/)
})

t.test('in Chromium', { skip }, async t => {
  const script = await pack("import * as client from 'fastify-ash/client'; import * as core from 'fastify-ash/core'; Object.assign(window, client, { core })")
  const site = await build(t)
  site.get('/', (request, reply) => reply.type('text/html').send('<script type="module" src="/app.js"></script>'))
  site.get('/app.js', (request, reply) => reply.type('text/javascript').send(script))
  site.post('/cart', guarded({ chain: 'start' }), site.echo).post('/pay', guarded({ chain: true }), site.echo)
  site.post('/moved', guarded(), (request, reply) => reply.redirect('/cart', 307))
  // A name other than localhost makes the page an insecure context.
  const origin = (await listen(site)).replace('127.0.0.1', 'shop.test')
  const page = await openPage(t, origin)

  t.test('gives the reference results', async t => {
    const cases = readFileSync(new URL('../fixtures/reference-cases.jsonl', import.meta.url), 'utf8').trim().split('\n').map(JSON.parse)
    t.strictSame(JSON.parse(await page.evaluate(`JSON.stringify(${JSON.stringify(cases)}.map(c => (${runCase})(core, c)))`)), cases.map(outcomeOf))
  })

  t.test('keeps a flow across a page load, with no crypto.subtle', async t => {
    t.equal(await page.evaluate('typeof crypto.subtle'), 'undefined')
    await page.evaluate(async () => {
      const flow = window.createClient().chain(sessionStorage.getItem('flow'))
      await flow.fetch(new Request('/cart', { method: 'POST' }))
      sessionStorage.setItem('flow', flow.save())
    })
    await page.reload()
    const answer = await page.evaluate(async () => (await window.createClient().chain(sessionStorage.getItem('flow')).fetch('/pay?q=a+b é', { method: 'POST', json: { d: -0 } })).json())
    t.match(answer, { query: { q: 'a b é' }, ash: { chain: { step: 2 } } })
  })

  t.test('does not follow a redirect', async t => {
    site.logs.length = 0
    t.equal(await page.evaluate(async () => (await window.createClient().fetch('/moved', { method: 'POST' })).type), 'opaqueredirect')
    t.notMatch(JSON.stringify(site.logs), /"\/cart"/)
  })

  t.test('calls another origin, set up as the docs say, and reads its refusals', async t => {
    const api = bare(t)
    await snippet('docs/client.md', 'exposedHeaders', text => text.replace('https://shop.example', origin))({ fastify: api, cors })
    await api.register(import('fastify-ash'), { global: true })
    api.post('/pay', guarded({ scope: ['amount'] }), api.echo)
    const answers = await page.evaluate(baseUrl => Promise.all([{ amount: 5 }, {}].map(async json => {
      const response = await window.createClient({ baseUrl, credentials: 'include' }).fetch('/pay', { method: 'POST', json })
      return [response.status, response.headers.get('x-ash-error')]
    })), (await listen(api)).replace('127.0.0.1', 'api.test'))
    t.strictSame(answers, [[200, null], [475, 'ASH_SCOPED_FIELD_MISSING']])
  })
})
