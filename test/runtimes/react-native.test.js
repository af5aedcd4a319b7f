// The client among React Native's own polyfills, against a real server.
import t from 'tap'
import { contextFor, gate, guarded } from '../support/app.js'
import { phoneAndShop, post, TEXT } from '../support/react-native-shop.js'
import { asyncStorage } from '../support/react-native.js'

const BYTES_TYPE = { 'content-type': 'application/octet-stream' }

t.test('the app lacks what React Native lacks', async t => {
  const { global } = (await phoneAndShop(t, { random: false })).phone
  for (const name of ['TextDecoder', 'ReadableStream', 'crypto', 'Buffer', 'process']) {
    t.notOk(name in global, name)
  }
  t.equal(new global.URL('/api/é', 'http://a.test/api/').href, 'http://a.test/api/api/é')
  t.equal(await new global.Response(Uint8Array.of(0xc3, 0xa9)).text(), 'Ã©')
  t.throws(() => new global.Blob([Uint8Array.of(1)]), /not supported/)
})

for (const books of [true, false]) {
  t.test(`sends the target that it signs, books: ${books}`, async t => {
    const { app, api } = await phoneAndShop(t, { server: { books } })
    for (const [target, rest, query] of [
      ['/echo/a', 'a', {}],
      ['echo/a?', 'a', {}],
      ['/echo/a#b?c=d', 'a', {}],
      ['/echo/b/../a/./c', 'a/c', {}],
      ['/echo/a b/é😀', 'a b/é😀', {}],
      ['/echo/caf%C3%A9 [1]|^', 'café [1]|^', {}],
      ["/echo/a?z=é ü&a[0]=it's&b=%26{}", 'a', { z: 'é ü', 'a[0]': "it's", b: '&{}' }],
      ['/echo/a?to=http://b.test/@c', 'a', { to: 'http://b.test/@c' }]
    ]) {
      for (const init of [undefined, post()]) {
        t.equal((await api.fetch(target, init)).status, 200, target)
        t.same(app.runs.at(-1).params, { '*': rest })
        t.same(app.runs.at(-1).query, query)
      }
    }
  })
}

t.test("joins a path to the base's path once", async t => {
  const { phone, baseUrl } = await phoneAndShop(t)
  const contextUrl = new phone.global.URL(`${baseUrl}/ash/context`)
  for (const base of [`${baseUrl}/api`, `${baseUrl}/api/`, new phone.global.URL('/api', baseUrl)]) {
    const api = phone.createClient({ baseUrl: base, contextUrl })
    for (const path of ['/api/x', '/x', 'x', `${baseUrl}/api/x`]) {
      t.equal((await api.fetch(path, post())).status, 200, path)
      t.equal(phone.sent.at(-1).url, `${baseUrl}/api/x`)
    }
  }

  await t.rejects(phone.createClient({ baseUrl: `${baseUrl}/api` }).prefetch())
  t.equal(phone.sent.at(-1).url, `${baseUrl}/api/ash/context`)
})

t.test('takes a URL or a Request', async t => {
  const { app, api, phone, baseUrl } = await phoneAndShop(t)
  const { URL, Request } = phone.global

  const url = new URL(`${baseUrl}/echo/é`)
  url.searchParams.set('q', TEXT)
  await api.fetch(url)
  t.has(app.runs.pop(), { params: { '*': 'é' }, query: { q: TEXT } })

  t.equal((await api.fetch(new Request(`${baseUrl}/echo/a`))).status, 200)

  const headers = { 'content-type': 'application/json' }
  await api.fetch(new Request('/echo/a', { method: 'POST', headers, body: `["${TEXT}"]` }))
  t.same(app.runs.pop().body, [TEXT])
})

t.test('sends nothing to another origin', async t => {
  const { phone } = await phoneAndShop(t)
  const fetch = async () => t.fail('nothing is sent')
  const api = phone.createClient({ baseUrl: 'https://shop.test', fetch })
  for (const url of [
    'https://other.test/a',
    'HTTPS://OTHER.TEST/a b',
    'http://shop.test/a',
    'https://shop.test:8443/a',
    'https://shop.test.other.test/a',
    'https://shop.test@other.test/a',
    'https://other.test?@shop.test/a',
    'https://other.test\\@shop.test/a',
    '//other.test/a',
    '/\\other.test/a',
    '/\t/other.test/a',
    ' https://other.test/a'
  ]) {
    for (const input of [url, new phone.global.URL(url), new phone.global.Request(url)]) {
      await t.rejects(api.fetch(input), { name: 'TypeError', message: /baseUrl's origin/ }, url)
    }
  }
  for (const baseUrl of [undefined, '/api', 'shop.test', 'ftp://shop.test']) {
    t.throws(() => phone.createClient({ baseUrl }), /must be an http or https URL/)
  }
})

t.test('signs each kind of body', async t => {
  const { app, api, phone } = await phoneAndShop(t)
  const { Blob, URLSearchParams } = phone.global
  async function arrives(path, init) {
    const response = await api.fetch(path, { method: 'POST', ...init })
    t.equal(response.status, 200)
    return app.runs.pop().body
  }

  t.equal((await (await api.fetch('/echo/a', post({ a: TEXT }))).json()).body.a, TEXT)
  t.same(await arrives('/echo/a', { body: new URLSearchParams({ a: TEXT }) }), { a: TEXT })

  const type = 'application/json'
  const json = `["${TEXT}"]`
  const headers = { 'content-type': type }
  t.same(await arrives('/echo/a', { body: new Blob([json], { type }) }), [TEXT])
  t.same(await arrives('/echo/a', { body: Buffer.from(json), headers }), [TEXT])
  await t.rejects(arrives('/echo/a', { body: Uint8Array.of(34, 255, 34), headers }), /not UTF-8/)

  const { buffer } = Uint8Array.of(1, 0, 255, 128)
  for (const body of [buffer.slice(1), new Uint8Array(buffer, 1), new DataView(buffer, 1)]) {
    t.same([...(await arrives('/bytes', { body, headers: BYTES_TYPE }))], [0, 255, 128])
  }
})

t.test('signs a header as it arrives, from any kind of headers', async t => {
  const { api, phone } = await phoneAndShop(t)
  const pairs = [['X-Tenant', ' acme\t']]
  const kinds = [Object.fromEntries(pairs), pairs, new Map(pairs), new Headers(pairs)]
  for (const headers of [...kinds, new phone.global.Headers(pairs)]) {
    t.equal((await api.fetch('/tenant', { ...post(), headers })).status, 200)
    t.equal(phone.sent.at(-1).headers['x-tenant'], 'acme')
  }
})

t.test('takes a flow from its saved place', async t => {
  const { api } = await phoneAndShop(t)
  const flow = api.chain()
  t.equal((await flow.fetch('/cart', post())).status, 200)
  t.equal((await api.chain(flow.save()).fetch('/pay', post())).status, 200)
})

t.test('resumes a named flow whose app was closed before a step left', async t => {
  const { app, phone, baseUrl } = await phoneAndShop(t)
  const options = { name: 'checkout', storage: asyncStorage() }
  const closed = gate()
  const fetch = (url, init) =>
    url.includes('/pay') ? new Promise(closed.open) : phone.global.fetch(url, init)

  const flow = phone.createClient({ baseUrl, fetch }).chain(options)
  await flow.fetch('/cart', post())
  flow.fetch('/pay?to=é', { method: 'POST', body: new phone.global.URLSearchParams({ a: TEXT }) })
  await closed

  const resumed = await phone.createClient({ baseUrl }).chain(options).resume()
  t.has(resumed, { last: 'POST /pay', step: 2 })
  t.has(app.runs, [{ route: '/cart' }, { query: { to: 'é' }, body: { a: TEXT } }])
})

t.test('aborts a call, before it is sent or on its way', async t => {
  const arrived = gate()
  const addRoutes = app => app.post('/slow', guarded(), () => new Promise(arrived.open))
  const { api, phone } = await phoneAndShop(t, { addRoutes })
  const controller = new phone.global.AbortController()
  const init = { ...post(), signal: controller.signal }

  const call = api.fetch('/slow', init).catch(error => error.name)
  await arrived
  controller.abort()
  t.equal(await call, 'AbortError')

  phone.sent.length = 0
  await t.rejects(api.fetch('/slow', init), { name: 'AbortError' })
  t.same(phone.sent, [])
})

t.test('signRequest signs each kind of body, with no random values', async t => {
  const { app, phone, baseUrl } = await phoneAndShop(t, { random: false })
  const type = { 'content-type': 'application/json' }
  const formType = { 'content-type': 'application/x-www-form-urlencoded' }
  for (const [body, given] of [
    [{ a: TEXT }, type],
    [new TextEncoder().encode(`{"a":"${TEXT}"}`).buffer, new Headers(type)],
    [new phone.global.URLSearchParams({ a: TEXT }), formType]
  ]) {
    const signed = phone.signRequest(await contextFor(app, '/echo/a'), { body, headers: given })
    const response = await phone.global.fetch(`${baseUrl}/echo/a`, { method: 'POST', ...signed })
    t.same((await response.json()).body, { a: TEXT })
  }
})

t.test('names the cure for a body that cannot be read, and sends nothing', async t => {
  const { api, phone } = await phoneAndShop(t)
  const { Blob, FormData, Request } = phone.global
  const form = new FormData()
  form.append('photo', { uri: 'file:///photo.jpg', name: 'photo.jpg', type: 'image/jpeg' })

  const cure = { name: 'TypeError', message: /cannot be read here.* or bytes/ }
  await t.rejects(api.fetch('/bytes', { method: 'POST', body: form }), cure)
  await t.rejects(api.fetch(new Request('/bytes', { method: 'POST', body: form })), cure)
  await t.rejects(api.fetch('/bytes', { method: 'POST', body: { uri: 'file:///a.jpg' } }), cure)
  for (const body of [form, new Blob(['a'])]) {
    t.throws(() => phone.signRequest({}, { body }), /pass its bytes/)
  }
  t.same(phone.sent, [])
})

t.test('names the cure for missing random values, where a call needs them', async t => {
  const { app, api, phone } = await phoneAndShop(t, { random: false })
  const cure = { name: 'TypeError', message: /react-native-get-random-values.*expo-crypto/ }

  await t.rejects(api.fetch('/coupon', post()), cure)
  t.throws(() => api.chain(), cure)
  t.throws(() => api.chain({ name: 'checkout', storage: asyncStorage() }), cure)
  t.notOk(phone.sent.some(({ url }) => url.endsWith('/coupon')))

  t.equal((await api.fetch('/echo/a', post())).status, 200)
  const headers = { 'idempotency-key': 'a-key-of-the-callers-own' }
  t.equal((await api.fetch('/coupon', { ...post(), headers })).status, 200)

  phone.addRandom()
  t.equal((await api.fetch('/coupon', post())).status, 200)
  t.notMatch(app.runs.at(-1).ash.idempotencyKey, /^0+$/)
})
