// The wire format, held to each release's own plain implementation, signer and vectors. A client
// in another language that was written for a release depends on these alone.
import t from 'tap'
import { build, contextFor, guarded, JSON_TYPE, withHeaders } from '../support/app.js'
import { askFor, bookFrom } from '../support/books.js'
import { RELEASES, secondRelease, today } from '../support/released.js'
import { openExtendedShop } from './extended-shop.js'
import { openShop } from './shop.js'

const BODY = '{"amount":5}'
const CONTEXT = {
  context_id: `ash_${'12'.repeat(16)}`,
  nonce: 'ab'.repeat(32),
  binding: 'POST|/orders/7|a=1&b=2',
  issued_at: 1_800_000_000,
  expires_at: 1_800_000_300
}

const request = (method, url, headers, payload = BODY) => ({
  method,
  url,
  payload,
  headers: { ...JSON_TYPE, ...headers }
})

/** Each gets a good request for `/orders/1`, and returns the one to send. */
const REFUSALS = {
  ASH_PROOF_MISSING: good => withHeaders(good, { 'x-ash-proof': undefined }),
  ASH_CTX_NOT_FOUND: good => withHeaders(good, { 'x-ash-context-id': CONTEXT.context_id }),
  ASH_TIMESTAMP_INVALID: good => withHeaders(good, { 'x-ash-ts': '1' }),
  ASH_BINDING_MISMATCH: good => ({ ...good, url: '/orders/2' }),
  ASH_PROOF_INVALID: good => ({ ...good, payload: '{"amount":500}' }),
  ASH_SCOPE_MISMATCH: good => withHeaders(good, { 'x-ash-scope-hash': 'ab'.repeat(32) }),
  ASH_CHAIN_BROKEN: good => withHeaders(good, { 'x-ash-chain-hash': 'ab'.repeat(32) }),
  ASH_CANONICALIZATION_ERROR: good => ({ ...good, payload: '{"amount":' })
}

/** The type of each field, for answers whose values are random or free text. */
function shapeOf(answer) {
  return Object.fromEntries(Object.entries(answer).map(([name, value]) => [name, typeof value]))
}

function testSigner(t, release, cases) {
  for (const [kind, { hints, ...options }] of Object.entries(cases)) {
    t.test(`today's signer signs ${kind} as the release did`, async t => {
      const signWith = version => version.signRequest({ ...CONTEXT, ...hints }, options)
      t.strictSame(signWith(today), signWith(await release.load()))
    })
  }
}

for (const release of RELEASES) {
  t.test(`the wire format of ${release.name}`, { skip: release.skip }, async t => {
    const { sign } = await release.import('test/support/plain.js')
    const old = await openShop(t, await release.load())
    const current = await openShop(t, today)

    async function signed(app, method, url, options) {
      return request(method, url, sign(await contextFor(app, url, method), BODY, options))
    }

    t.test("today's contexts have each field, binding and hint that the release gave", async t => {
      const targets = ['POST /orders/7?b=2&a=1', 'PUT /transfer', 'POST /notes', 'POST /pay']
      for (const [method, path] of targets.map(target => target.split(' '))) {
        const before = await contextFor(old, path, method)
        const now = await contextFor(current, path, method)
        t.has(shapeOf(now), shapeOf(before), path)
        t.match(now, { context_id: /^ash_[0-9a-f]{32}$/, nonce: /^[0-9a-f]{64}$/ })
        for (const name of ['binding', 'scope', 'chain', 'body']) {
          t.strictSame(now[name], before[name], name)
        }
      }
    })

    for (const [form, full] of [
      ['short', false],
      ['five-field', true]
    ]) {
      t.test(`today's server takes its proofs in the ${form} message`, async t => {
        for (const [method, url] of [
          ['POST', '/orders/1'],
          ['PUT', '/transfer']
        ]) {
          const response = await current.inject(await signed(current, method, url, { full }))
          t.equal(response.statusCode, 200, url)
        }
      })
    }

    t.test("today's server takes its links, and numbers the steps", async t => {
      let previous
      for (const [at, url] of ['/cart', '/shipping', '/pay'].entries()) {
        const step = await signed(current, 'POST', url, { previous })
        t.equal((await current.inject(step)).headers['x-ash-step'], String(at + 1), url)
        previous = step.headers['x-ash-proof']
      }
    })

    for (const [code, spoil] of Object.entries(REFUSALS)) {
      t.test(`today's server refuses with ${code} as the release did`, async t => {
        const refusalOf = async app => app.inject(spoil(await signed(app, 'POST', '/orders/1')))
        const before = await refusalOf(old)
        const now = await refusalOf(current)
        t.equal(now.statusCode, before.statusCode)
        t.equal(now.headers['x-ash-error'], code)
        t.has(now.json(), { code, http_status: before.statusCode })
        t.has(shapeOf(now.json()), shapeOf(before.json()))
      })
    }

    testSigner(t, release, {
      'no body': {},
      JSON: { body: { name: 'Zoe\u0308', amount: 5.5, to: [null, { b: 1, a: 2 }] } },
      'a form': { body: new URLSearchParams({ name: 'a b', amount: '5' }) },
      bytes: { hints: { body: 'bytes' }, body: ' as it is ', contentType: 'text/plain' },
      'a scope': { hints: { scope: ['to.id', 'amount'] }, body: { amount: 5, to: { id: 7 } } },
      'a step': { hints: { chain: 'continue' }, body: {}, previousProof: 'cd'.repeat(32) }
    })
  })
}

t.test('the extensions of the second release', { skip: secondRelease.skip }, async t => {
  const { hmac, sha256, sign } = await secondRelease.import('test/support/plain.js')
  const plainBook = await secondRelease.import('test/support/plain-book.js')
  const { hintsIn, pageOf, secretOf, voidOf } = plainBook
  const old = await openExtendedShop(t, await secondRelease.load())
  const current = await openExtendedShop(t, today)

  /** A request with the six-field message. `lines` are those of the signed headers. */
  async function signedWithHeaders(method, url, headers, lines, payload = BODY) {
    const context = await contextFor(current, url, method)
    const fields = [context.issued_at, context.binding, sha256(payload), '', '']
    const proof = hmac(secretOf(context), [...fields, sha256(lines.join('\n'))].join('|'))
    return request(method, url, { ...sign(context), 'x-ash-proof': proof, ...headers }, payload)
  }

  t.test("today's books have each field that the release gave", async t => {
    t.has(shapeOf(await bookFrom(current)), shapeOf(await bookFrom(old)))
  })

  t.test("today's route table gives the hints of the release's vectors", async t => {
    const { routes, lookups } = JSON.parse(secondRelease.read('docs/extension-vectors.json')).books
    const app = await build(t)
    for (const { method, url, ash } of routes) {
      app.route({ method, url, ...guarded(ash), handler: app.echo })
    }
    const table = (await bookFrom(app)).routes
    for (const { method, path, hints } of lookups) {
      t.strictSame(hintsIn(table, method, path), hints, `${method} ${path}`)
    }
  })

  t.test("today's route table names signed headers and keys as the release's did", async t => {
    const [before, now] = [(await bookFrom(old)).routes, (await bookFrom(current)).routes]
    t.strictSame(hintsIn(now, 'PUT', '/document'), { headers: ['if-match', 'x-tenant'] })
    for (const path of ['/charge', '/cart', '/shipping', '/pay']) {
      t.strictSame(hintsIn(now, 'POST', path), hintsIn(before, 'POST', path), path)
    }
  })

  t.test("today's server takes its book contexts, and its proofs for voiding", async t => {
    const page = pageOf(await bookFrom(current), 7, '/orders/1')
    t.equal((await current.inject(request('POST', '/orders/1', sign(page, BODY)))).statusCode, 200)
    t.has((await askFor(current, { void: voidOf(page) })).json(), { voided: 'used' })
  })

  t.test("today's server takes its signed headers", async t => {
    const lines = ['if-match:"7"', 'x-tenant']
    const edit = await signedWithHeaders('PUT', '/document', { 'if-match': '"7"' }, lines)
    t.equal((await current.inject(edit)).statusCode, 200)
  })

  t.test("today's server takes its signed key, and marks the replay", async t => {
    const charge = async () =>
      current.inject(
        await signedWithHeaders('POST', '/charge', { 'idempotency-key': 'order-1' }, [
          'idempotency-key:order-1'
        ])
      )
    t.equal((await charge()).statusCode, 201)
    t.equal((await charge()).headers['idempotent-replayed'], 'true')
  })

  t.test("today's server takes its uploads", async t => {
    const type = 'multipart/form-data; boundary=cut'
    const part = 'Content-Disposition: form-data; name="avatar"; filename="ann.png"\r\n\r\nA'
    const upload = await signedWithHeaders(
      'POST',
      '/avatar',
      { 'content-type': type },
      [`content-type:${type}`],
      `--cut\r\n${part}\r\n--cut--\r\n`
    )
    t.strictSame((await current.inject(upload)).json().file, { name: 'ann.png', hex: '41' })
  })

  testSigner(t, secondRelease, {
    headers: { hints: { headers: ['if-match', 'x-tenant'] }, headers: { 'x-tenant': 'thé' } },
    'a key': { hints: { idempotent: true }, body: {}, headers: { 'idempotency-key': 'order-1' } },
    'an upload': { body: Buffer.from('--cut--'), contentType: 'multipart/form-data; boundary=cut' }
  })
})
