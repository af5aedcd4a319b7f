// The client's modules in this realm, given the objects of React Native and of jsdom.
import fc from 'fast-check'
import { JSDOM } from 'jsdom'
import t from 'tap'
import { createClient, signRequest } from 'fastify-ash/client'
import { readBody, readRequestBody } from '../../dist/client/read-body.js'
import { parseUrl } from '../../dist/client/url.js'
import { swapGlobals } from '../support/globals.js'
import { startReactNative } from '../support/react-native.js'

const native = startReactNative().global
const { window: dom } = new JSDOM()
const StandardUrl = URL
const BASE = 'https://shop.test/api/v1/'
const partsOf = ({ protocol, origin, pathname, search }) => ({ protocol, origin, pathname, search })
const textOf = ({ body }) => Buffer.from(body).toString()
const unreadable = kind =>
  new TypeError(
    `This ${kind} cannot be read here, so it cannot be signed. Send JSON, URLSearchParams or bytes.`
  )

/** Only for the call, since the test runner needs its own `URL`. */
function parseBeside(weakUrl, ...args) {
  globalThis.URL = weakUrl
  try {
    return parseUrl(...args)
  } finally {
    globalThis.URL = StandardUrl
  }
}

t.test('beside a weak URL class, reads a URL as the standard does', async t => {
  for (const text of [
    '',
    '?a=1',
    'a/./b/../c/..',
    '../../../%2E%2e/a/.',
    '/a//b\\c?d',
    ' /a\tb\n ',
    "/é \ud800%41%?é 'b'#c\u2028d",
    '//other.test',
    'HTTPS://ann:p@ss@Shop.Test:443?a',
    'http://shop.test:080/',
    'http://shop.test:/',
    'http://[::1]:443/a'
  ]) {
    const expected = partsOf(new URL(text, BASE))
    const parsed = parseBeside(native.URL, text, BASE)
    t.same(partsOf(parsed), expected, expected.pathname)
    t.equal(parsed.href, expected.origin + expected.pathname + expected.search)
  }
  t.equal(parseBeside(undefined, 'a', BASE).href, `${BASE}a`)
  t.equal(parseBeside(native.URL, '/[a]|?b[]={}', BASE).search, '?b%5B%5D=%7B%7D')

  for (const text of ['/a', 'mailto:ann', 'https://', 'https://é.test', 'https://a.test:b']) {
    t.throws(() => parseBeside(native.URL, text), /The URL is not valid/, text)
  }
})

t.test("beside a weak URL class, a URL is on the base's origin only if it truly is", async t => {
  const pieces = [
    'https:',
    '/',
    '//',
    '\\',
    'shop.test',
    'other.test',
    ...'@:?#.\t é',
    '443',
    '%2e'
  ]
  const texts = fc.array(fc.constantFrom(...pieces), { maxLength: 9 }).map(each => each.join(''))
  function staysHome(text) {
    let parsed
    try {
      parsed = parseBeside(native.URL, text, BASE)
    } catch (error) {
      return error instanceof TypeError
    }
    if (parsed.origin !== 'https://shop.test') return true
    return new URL(text, BASE).origin === parsed.origin && new URL(parsed.href).href === parsed.href
  }
  t.doesNotThrow(() => fc.assert(fc.property(texts, staysHome), { numRuns: 20_000 }))
})

t.test('takes the URL of another realm as an option', async t => {
  for (const realm of [native, dom]) {
    t.doesNotThrow(() => createClient({ baseUrl: new realm.URL(BASE) }))
  }
  t.throws(() => createClient({ baseUrl: new Date() }), /must be a URL/)
})

for (const [name, realm] of Object.entries({ 'React Native': native, jsdom: dom })) {
  t.test(`reads the URLSearchParams and the Blob of ${name}`, async t => {
    const form = await readBody(new realm.URLSearchParams({ a: 'é b' }))
    t.equal(textOf(form), 'a=%C3%A9+b')
    t.equal(form.contentType, 'application/x-www-form-urlencoded;charset=UTF-8')

    const blob = new realm.Blob(['é'], { type: 'text/csv' })
    await t.rejects(readBody(blob), unreadable('Blob'))
    swapGlobals(t, { FileReader: realm.FileReader })
    const read = await readBody(blob)
    t.same([textOf(read), read.contentType], ['é', 'text/csv'])
  })

  t.test(`signRequest does not take the Blob or the FormData of ${name} for JSON`, async t => {
    for (const body of [new realm.Blob(['a']), new realm.FormData()]) {
      t.throws(() => signRequest({}, { body }), /pass its bytes/)
    }
  })
}

t.test('gives the error of a FileReader as the cause', async t => {
  class FileReader {
    error = new Error('The file is gone.')
    readAsArrayBuffer = () => this.onerror()
  }
  swapGlobals(t, { FileReader })
  await t.rejects(readBody(new native.Blob(['a'])), { cause: { message: /is gone/ } })
})

t.test('sends a FormData whole, or not at all', async t => {
  const form = new dom.FormData()
  form.append('a', 'é')
  // Whether Node's Response knows the FormData of jsdom depends on Node's version.
  const outcome = await readBody(form).then(textOf, error => error.message)
  t.match(outcome, /name="a"\r\n\r\né\r\n|cannot be read here/)

  form.append('b', new dom.Blob(['b']))
  await t.rejects(readBody(form), unreadable('FormData'))
  await t.rejects(readBody(new native.FormData()), unreadable('FormData'))

  const request = new native.Request(BASE, { method: 'POST', body: new native.FormData() })
  await t.rejects(readRequestBody(request), unreadable('FormData'))
})

t.test('refuses what a Response with no streams would make text of', async t => {
  const form = new FormData()
  form.append('a', new Blob(['a']))
  t.match((await readBody(form)).contentType, /^multipart\/form-data; boundary=/)

  swapGlobals(t, { Response: native.Response })
  await t.rejects(readBody(form), unreadable('FormData'))
  await t.rejects(readBody(new ReadableStream()), unreadable('body'))
  await t.rejects(readBody({ uri: 'file:///a.jpg' }), unreadable('body'))
})

t.test('refuses a body of which a Response would send only the name of its class', async t => {
  // A form of the form-data package is an old stream, with this text.
  const form = { append() {}, pipe() {}, toString: () => '[object FormData]' }
  await t.rejects(readBody(form), unreadable('body'))
  await t.rejects(readBody(new Map()), unreadable('body'))

  t.equal(textOf(await readBody({ toString: () => 'a=1' })), 'a=1')
  t.equal(textOf(await readBody({})), '[object Object]')
  t.equal(textOf(await readBody(new Blob(['a']).stream())), 'a')
})

t.test('rejects with an AbortError for a signal that has no reason', async t => {
  const controller = new native.AbortController()
  controller.abort()
  const api = createClient({ baseUrl: BASE, fetch: async () => t.fail('nothing is sent') })
  await t.rejects(api.fetch('/a', { signal: controller.signal }), { name: 'AbortError' })
})

t.test('signRequest takes text as it is', async t => {
  const context = { context_id: 'ash_1', nonce: 'a'.repeat(64), binding: 'POST|/a|' }
  t.equal(signRequest(context, { body: '{"a":1}' }).body, '{"a":1}')
})

t.test('copies bytes, which the caller may change', async t => {
  const bytes = Buffer.from('abc')
  const reading = readBody(bytes.subarray(1))
  bytes.fill(0)
  t.equal(textOf(await reading), 'bc')
})
