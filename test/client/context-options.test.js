import t from 'tap'
import { clientOf, deliver, post } from '../support/books.js'
import { shop } from './shop.js'

const FOR_BOTH = {
  credentials: 'include',
  mode: 'cors',
  referrer: '',
  referrerPolicy: 'no-referrer',
  priority: 'high',
  keepalive: true,
  targetAddressSpace: 'local',
  dispatcher: { name: 'dispatcher' },
  agent: { name: 'agent' },
  insecureHTTPParser: false,
  timeout: 5000,
  tls: { ca: 'a certificate' },
  proxy: 'http://proxy.test',
  unix: 'shop.sock',
  client: { name: 'client' },
  fetcher: { name: 'fetcher' },
  backend: 'shop'
}
const FOR_THE_CALL = {
  cache: 'force-cache',
  next: { revalidate: 60, tags: ['prices'] },
  cf: { cacheEverything: true },
  integrity: 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=',
  size: 10,
  unheardOf: true
}

const pick = (request, like) =>
  Object.fromEntries(Object.keys(like).map(name => [name, request[name]]))

for (const [kind, headers] of [
  ['a book', {}],
  ['a single context', { authorization: 'Bearer ann' }]
]) {
  t.test(`the request for ${kind} takes only the options that it needs`, async t => {
    const app = await shop(t)
    const requests = []
    const api = clientOf(request => {
      requests.push(request)
      return deliver(app, request)
    })
    const { signal } = new AbortController()
    await api.fetch('/a/1', post({}, { ...FOR_BOTH, ...FOR_THE_CALL, headers, signal }))

    const [ask, call] = requests
    t.strictSame(pick(ask, FOR_BOTH), FOR_BOTH)
    t.type(ask.signal, AbortSignal)
    const leaked = Object.keys(FOR_THE_CALL).filter(name => name !== 'next' && ask[name])
    t.strictSame(leaked, [])
    t.strictSame(ask.next, { internal: true }, "is kept out of Next's cache")
    t.strictSame(pick(call, FOR_BOTH), FOR_BOTH)
    t.strictSame(pick(call, FOR_THE_CALL), FOR_THE_CALL)
  })
}

t.test("the request for a book takes only the host from Cloudflare's options", async t => {
  const app = await shop(t)
  const seen = []
  const api = clientOf(request => {
    seen.push(request.cf)
    return deliver(app, request)
  })
  const cf = { resolveOverride: 'origin.shop.test', cacheTtl: 60 }
  await api.fetch('/a/1', post({}, { cf }))
  t.strictSame(seen, [{ resolveOverride: 'origin.shop.test' }, cf])
})

t.test("a Request's referrer is passed on, unless it is the default", async t => {
  const app = await shop(t)
  const referrers = []
  const api = clientOf(request => {
    if (!request.isAsk) referrers.push(request.referrer)
    return deliver(app, request)
  })
  for (const referrer of [undefined, '']) {
    await api.fetch(new Request('http://shop.test/pay', { method: 'POST', referrer }))
  }
  t.strictSame(referrers, [undefined, ''])
})
