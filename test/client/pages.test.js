// Flows in Chromium, with its cache and its reloads.
import { build as bundle } from 'esbuild'
import t from 'tap'
import { build, gate, guarded, listen } from '../support/app.js'
import { openPage } from '../support/browser.js'
import { noChromium as skip } from '../support/needs.js'
import { root } from '../support/processes.js'

t.test('in Chromium', { skip }, async t => {
  const contents = `import { createClient } from 'fastify-ash/client'
    window.flow = createClient().chain(sessionStorage.getItem('flow'))
    window.step = async (method, path) => {
      const { ash, reason } = await (await flow.fetch(path, { method })).json()
      sessionStorage.setItem('flow', flow.save())
      return reason ?? ash.chain.step
    }`
  const {
    outputFiles: [script]
  } = await bundle({ stdin: { contents, resolveDir: root }, bundle: true, write: false })
  const [charging, charged] = [gate(), gate()]
  const site = await build(t, { subject: () => 'ann' })
  site.get('/', (request, reply) => reply.type('text/html').send(`<script>${script.text}</script>`))
  site.post('/cart', guarded({ chain: 'start' }), site.echo)
  site.get(
    '/review',
    guarded({ chain: true }),
    (request, reply) => reply.header('cache-control', 'max-age=3600') && site.echo(request)
  )
  site.post('/pay', guarded({ idempotent: true, chain: { after: 'GET /review' } }), request => {
    charging.open()
    return charged.then(() => site.echo(request))
  })
  site.post('/receipt', guarded({ chain: { after: 'POST /pay' } }), site.echo)
  const page = await openPage(t, await listen(site))
  const step = (...args) => page.evaluate(args => window.step(...args), args)

  t.test('a GET step reaches the server, though its answer may be cached', async t => {
    t.strictSame(
      [
        await step('POST', '/cart'),
        await step('GET', '/review'),
        await step('GET', '/review'),
        await step('GET', '/review')
      ],
      [1, 2, 3, 4]
    )
  })

  t.test('a page that reloads in the middle of a payment gets its answer, and goes on', async t => {
    await page.evaluate(() => {
      window.step('POST', '/pay')
    })
    await charging
    await page.reload()
    charged.open()
    t.strictSame([await step('POST', '/pay'), await step('POST', '/receipt')], [5, 6])
    t.equal(site.runs.filter(run => run.route === '/pay').length, 1)
  })
})
