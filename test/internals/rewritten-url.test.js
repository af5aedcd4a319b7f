import t from 'tap'
import { mayBeRewritten } from '../../dist/plugin/contexts/internals/rewritten-url.js'
import { bare, raw } from '../support/app.js'

function appWith(t, options) {
  const app = bare(t, options)
  app.get('/', async request => ({ mayBeRewritten: mayBeRewritten(request) }))
  return app
}

t.test('rewriteUrl shows on a request, even one whose URL it has left as it is', async t => {
  const app = appWith(t, { rewriteUrl: request => request.url })
  const response = await raw(app, { method: 'GET', url: '/' })
  t.strictSame(response.json(), { mayBeRewritten: true })
  t.equal(app.initialConfig.rewriteUrl, undefined, 'initialConfig does not report the option')
})

t.test('a request to an app without rewriteUrl does not count as rewritten', async t => {
  const response = await raw(appWith(t), { method: 'GET', url: '/' })
  t.strictSame(response.json(), { mayBeRewritten: false })
})
