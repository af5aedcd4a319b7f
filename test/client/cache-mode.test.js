// A GET that must reach the server passes every cache by, in a way that the fetch understands.
import t from 'tap'
import { createClient } from 'fastify-ash/client'
import { build, guarded } from '../support/app.js'
import { deliver } from '../support/books.js'
import { swapGlobals } from '../support/globals.js'

const BY_OPTION = ['no-store', undefined]
const BY_HEADERS = [undefined, 'no-cache']
const LEFT_ALONE = [undefined, undefined]

// Each row: how the client gets its fetch, and what a step and a caller's own no-store come to.
const SET_UPS = {
  "the runtime's fetch": [(t, fetch) => swapGlobals(t, { fetch }), BY_OPTION, BY_OPTION],
  "the caller's fetch": [(t, fetch) => ({ fetch }), BY_HEADERS, BY_OPTION],
  "the caller's fetch in a page": [
    (t, fetch) => swapGlobals(t, { location: { href: 'http://shop.test/' } }) ?? { fetch },
    BY_OPTION,
    BY_OPTION
  ],
  'a polyfill': [
    (t, fetch) => swapGlobals(t, { fetch: Object.assign(fetch, { polyfill: true }) }),
    BY_HEADERS,
    BY_HEADERS
  ],
  'a runtime without the option': [
    (t, fetch) => swapGlobals(t, { Request: class {} }) ?? { fetch },
    BY_HEADERS,
    BY_HEADERS
  ]
}

for (const [name, [setUp, ofStep, ofCaller]] of Object.entries(SET_UPS)) {
  t.test(`with ${name}`, async t => {
    const app = await build(t)
    app.get('/review', guarded({ chain: 'start' }), app.echo).get('/list', guarded(), app.echo)
    const sent = []
    const fetch = (url, init) => {
      if (init.method === 'GET') sent.push([init.cache, init.headers['cache-control']])
      return deliver(app, { ...init, path: new URL(url).pathname })
    }
    const api = createClient({ baseUrl: 'http://shop.test', ...setUp(t, fetch) })

    await api.chain().fetch('/review')
    await api.fetch('/list', { cache: 'no-store' })
    await api.fetch('/list')
    t.strictSame(sent, [ofStep, ofCaller, LEFT_ALONE])
    t.equal(app.runs.length, 3)
  })
}
