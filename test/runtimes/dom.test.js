// The environments in which people test their pages. Each mixes a window's classes with another's.
import t from 'tap'
import { node } from '../support/processes.js'
import { startShop } from './dom/shop.js'
import { jestProject } from './jest/project.js'

const EXPECTED = {
  plain: [200, { city: 'Kraków' }],
  query: [200, { q: 'tea' }],
  capitals: [200, { amount: 5 }],
  ownKey: [
    [200, 1],
    [200, 1]
  ],
  request: [200, { sku: 'tea' }],
  flow: [200, { amount: 5 }],
  namedFlow: {
    stored: 1,
    last: 'POST /cart',
    paid: [200, { amount: 6 }],
    again: [200, { amount: 6 }]
  },
  idempotent: [200, { orders: 1 }],
  form: [200, { name: 'Zoë & co' }],
  bytes: [200, [0, 200, 255]],
  blob: [200, [0, 200, 255]],
  upload: [200, { name: 'me.png', text: 'pixels' }],
  abort: 'AbortError'
}

// Neither whatwg-fetch nor Node can make bytes of jsdom's FormData, and only bytes can be signed.
const NO_UPLOAD = { upload: /^TypeError: .*FormData/ }

const jest = jestProject(t, new URL('dom/', import.meta.url))
const inJest = (polyfill, url) =>
  jest([
    '--silent',
    `--setupFiles=${polyfill}`,
    `--testEnvironmentOptions=${JSON.stringify({ url })}`
  ])
const overNode = (dom, url) => node(['test/runtimes/dom/over-node.js', dom, url])

async function check(t, visit, differences = {}) {
  const { code, stdout, stderr } = await visit(await startShop(t))
  if (!t.equal(code, 0, 'the page runs', { stderr })) return
  const results = JSON.parse(stdout)
  for (const [name, expected] of Object.entries({ ...EXPECTED, ...differences })) {
    if (expected instanceof RegExp) t.match(results[name], expected, name)
    else t.strictSame(results[name], expected, name)
  }
}

t.test("Jest's jsdom, with whatwg-fetch", t =>
  check(t, url => inJest('whatwg-fetch', url), NO_UPLOAD)
)

t.test("Jest's jsdom, with undici", t => check(t, url => inJest('./undici.cjs', url)))

t.test("jsdom over Node's globals", t => check(t, url => overNode('jsdom', url), NO_UPLOAD))

t.test("happy-dom over Node's globals", t => check(t, url => overNode('happy-dom', url)))
