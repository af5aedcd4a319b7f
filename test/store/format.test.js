// Format 1, as docs/store-format.md gives it. What a released server stored must keep opening, so
// never edit these values.
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { signRequest } from 'fastify-ash/client'
import { envelope, requestHash } from 'fastify-ash/envelope'
import { hashback } from 'fastify-ash/hashback'
import { build, freezeClock, guarded, JSON_TYPE, refused } from '../support/app.js'
import { askFor, bookFrom, fromBook } from '../support/books.js'
import { pageOf } from '../support/plain-book.js'
import { hmac, sha256, sign } from '../support/plain.js'

const fingerprint = text => Buffer.from(sha256(text), 'hex').toString('base64url').slice(0, 22)

t.test('opens the entries of format 1', async t => {
  freezeClock(t, 1_700_000_000_000)
  const context = {
    context_id: 'ash_1',
    nonce: 'ab'.repeat(32),
    binding: 'POST|/pay/7|a=1',
    issued_at: 1_700_000_000
  }
  const [previous, flow, ann] = ['cd'.repeat(32), `flow_${'0'.repeat(32)}`, fingerprint('"ann"')]
  const pins = `${fingerprint('POST|/pay/7|a=1\n/pay/7?a=1')}|${fingerprint('["POST|/pay/7|a=1",["","pay","7"],[["a","1"]],{"id":"7"},{"a":"1"}]')}`
  const entries = {
    'ctx:ash_1': `1|1700000300000|${hmac(context.nonce, 'ash_1|POST|/pay/7|a=1')}|${pins}|${ann}`,
    [`link:${sha256(previous)}`]: `1|${flow}|2|${ann}|POST /shipping`,
    [`token:${sha256('bearer')}`]:
      '1|3c14e547-6012-499f-8e32-8c501d3450fc|1700000000|1700003600|api.example|ann',
    [`nonce:${sha256('["verifier.example","n"]')}`]: '1'
  }
  for (const url of ['/pay/7?a=1', '/pay/%37?a=1']) {
    const store = memoryStore()
    for (const [key, value] of Object.entries(entries)) store.add(key, value, 60_000)
    const app = await build(
      t,
      { store, subject: request => request.hashback.caller },
      { trustProxy: true }
    )
    await app
      .register(hashback, { store, hosts: ['api.example'], callers: () => 'ann' })
      .register(envelope, { store, audience: 'verifier.example' })
    app
      .post(
        '/pay/:id',
        { config: { ...guarded({ chain: true }).config, hashback: true } },
        app.echo
      )
      .post('/verify', { config: { envelope: true } }, app.echo)

    const headers = {
      ...sign(context, '{}', { previous }),
      authorization: 'Bearer bearer',
      'x-forwarded-proto': 'https'
    }
    t.strictSame((await app.inject({ method: 'POST', url, headers })).json().ash.chain, {
      id: flow,
      step: 3,
      previous: 'POST /shipping'
    })
    t.strictSame(
      [store.get('ctx:ash_1'), store.get(`link:${sha256(previous)}`)],
      ['', `1|claimed|ash_1|1|${flow}|2|${ann}|POST /shipping`]
    )

    const payload = {
      version: 'v0',
      requestId: 'r',
      rp: { id: 'i', audience: 'verifier.example' },
      purpose: 'p',
      claims: [],
      policyRef: 'p',
      binding: { nonce: 'n', expiresAt: '2023-11-14T22:14:00Z' }
    }
    payload.binding.requestHash = requestHash(payload)
    refused(t, await app.inject({ method: 'POST', url: '/verify', payload }), 409)
  }
})

const ANN = fingerprint('"ann"')
const NONCE = 'ab'.repeat(32)
const BOOK = { book_id: `ashb_${'1'.repeat(32)}`, nonce: NONCE, issued_at: 1_700_000_000 }
const asAnn = { headers: { authorization: 'ann' } }

/** An app whose store holds `entries` and Ann's book, with its numbers 0 and 5 used. */
async function shopWith(t, entries, config) {
  freezeClock(t, 1_700_000_000_000)
  const store = memoryStore()
  for (const [key, value] of Object.entries({
    [`book:${'1'.repeat(32)}`]: `1|1700000300000|${NONCE}|${ANN}|${'0'.repeat(78)}21`,
    ...entries
  }))
    store.add(key, value, 60_000)
  const app = await build(t, { store, subject: request => request.headers.authorization })
  app.post('/pay', guarded(config), async () => 'paid')
  return { app, store }
}

t.test('opens and writes a book', async t => {
  const { app, store } = await shopWith(t)
  const statuses = []
  for (const number of [0, 5, 1, 319])
    statuses.push((await app.inject(fromBook(BOOK, number, '/pay', asAnn))).statusCode)
  t.strictSame(statuses, [452, 452, 200, 200])
  t.equal(
    store.get(`book:${'1'.repeat(32)}`),
    `1|1700000300000|${NONCE}|${ANN}|8${'0'.repeat(77)}23`
  )

  for (const [headers, subject] of [
    [asAnn.headers, ANN],
    [{}, '']
  ]) {
    const { book_id: id, nonce } = await bookFrom(app, headers)
    t.equal(
      store.get(`book:${id.slice(5)}`),
      `1|1700000300000|${nonce}|${subject}|${'0'.repeat(80)}`
    )
  }
})

t.test("opens and writes a link's owner", async t => {
  const [own, others, open] = ['a', 'b', 'c'].map(digit => digit.repeat(64))
  const { app, store } = await shopWith(
    t,
    {
      [`link:${sha256(own)}`]: '1|claimed|ash_1',
      [`owner:${sha256(own)}`]: `1|${ANN}`,
      [`link:${sha256(others)}`]: '1|claimed|ash_2',
      [`owner:${sha256(others)}`]: `1|${fingerprint('"bob"')}`,
      [`link:${sha256(open)}`]: `1|flow_${'0'.repeat(32)}|1|${ANN}|POST /cart`
    },
    { chain: true }
  )
  const after = previous => fromBook(BOOK, 1, '/pay', { ...asAnn, previous })
  t.strictSame(
    [(await app.inject(after(own))).json().reason, (await app.inject(after(others))).json().reason],
    ['followed', 'subject']
  )
  await app.inject(after(open))
  t.equal(store.get(`owner:${sha256(after(open).headers['x-ash-proof'])}`), `1|${ANN}`)
})

t.test('opens and writes an idempotent call', async t => {
  const meaning = fingerprint('["POST|/pay|",["","pay"],[],{},{}]')
  const call = {
    state: 'running',
    until: 1_700_086_400_000,
    request: fingerprint(`${meaning}|||${sha256('{"amount":5}')}`),
    after: '',
    link: 'cd'.repeat(32),
    mark: '0'.repeat(16)
  }
  const answer = {
    status: 201,
    headers: { 'content-type': 'text/plain' },
    body: 'a2VwdA==',
    isText: true
  }
  const keyOf = key => `idem:${sha256(`${ANN}|${key}`)}`
  const calls = {
    running: call,
    unknown: { ...call, state: 'unknown' },
    kept: { ...call, state: 'done', status: 201, answer }
  }
  const { app, store } = await shopWith(
    t,
    Object.fromEntries(
      Object.entries(calls).map(([key, value]) => [keyOf(key), `1|${JSON.stringify(value)}`])
    ),
    { idempotent: true }
  )

  let number = 10
  async function send(key) {
    const context = pageOf(BOOK, number++, '/pay')
    const { headers, body } = signRequest(
      { ...context, idempotent: true },
      { body: { amount: 5 }, headers: { ...JSON_TYPE, ...asAnn.headers, 'idempotency-key': key } }
    )
    return Object.assign(
      await app.inject({ method: 'POST', url: '/pay', headers, payload: body }),
      { proof: headers['x-ash-proof'] }
    )
  }
  for (const key of ['running', 'unknown']) refused(t, await send(key), 409)
  t.has(await send('kept'), {
    statusCode: 201,
    body: 'kept',
    headers: { 'content-type': 'text/plain', 'idempotent-replayed': 'true' }
  })

  const { proof } = await send('new')
  const [version, written] = [
    store.get(keyOf('new')).slice(0, 2),
    JSON.parse(store.get(keyOf('new')).slice(2))
  ]
  t.match(version + written.mark, /^1\|[0-9a-f]{16}$/)
  t.strictSame(written, {
    ...call,
    state: 'done',
    link: sha256(proof),
    mark: written.mark,
    startedAt: 1_700_000_000_000,
    route: 'POST /pay',
    status: 200,
    answer: {
      status: 200,
      headers: { 'content-type': 'text/plain; charset=utf-8' },
      body: 'cGFpZA==',
      isText: true
    }
  })
})

const FLOW_SECRET = 'ef'.repeat(32)
const FLOW = `flow_${sha256(FLOW_SECRET).slice(0, 32)}`
const CART = `1|${FLOW}|1|${ANN}|POST /cart/:id`
// The period of 1,800 seconds that holds the time 1,700,000,000.
const HEAD_KEY = `head:${FLOW}:944444`

t.test("opens and writes a flow's head", async t => {
  const previous = 'a'.repeat(64)
  const { app, store } = await shopWith(
    t,
    { [`link:${sha256(previous)}`]: CART, [HEAD_KEY]: `1|1|${sha256(previous)}` },
    { chain: true }
  )
  const answer = await askFor(app, { resume: { secrets: [FLOW_SECRET] } }, asAnn.headers)
  t.strictSame(answer.json().resumed, {
    flow: { id: FLOW, link: sha256(previous), step: 1, last: 'POST /cart/:id', pending: false }
  })

  const request = fromBook(BOOK, 1, '/pay', { ...asAnn, previous })
  await app.inject(request)
  t.equal(store.get(HEAD_KEY), `1|2|${sha256(request.headers['x-ash-proof'])}`)
})

t.test("opens a link's claims", async t => {
  const CLAIMS = {
    "a released server's": ['1|claimed|ash_1', undefined],
    'that of a step with no key': [`1|claimed|ashb_1.2.3|${CART}`, 'POST /cart/:id'],
    "a call's": [`1|claimed|${'0'.repeat(16)}:${'c'.repeat(64)}|${CART}`, 'POST /cart/:id']
  }
  for (const [name, [claim, last]] of Object.entries(CLAIMS)) {
    await t.test(name, async t => {
      const link = 'a'.repeat(64)
      const entries = { [`link:${link}`]: claim, [HEAD_KEY]: `1|1|${link}` }
      const { app } = await shopWith(t, entries, { chain: true })
      const answer = await askFor(app, { resume: { secrets: [FLOW_SECRET] } }, asAnn.headers)
      const flow = { id: FLOW, link, step: 1, last, pending: true }
      t.strictSame(answer.json().resumed, last ? { flow } : {})
    })
  }
})

t.test("opens and writes an alias, and writes a call's claim", async t => {
  const [previous, link] = ['a'.repeat(64), 'b'.repeat(64)]
  const { app, store } = await shopWith(t, {
    [`alias:${sha256(previous)}`]: `1|${link}`,
    [`link:${link}`]: CART
  })
  app.post('/next', guarded({ chain: true, idempotent: true }), (request, reply) =>
    reply.redirect('/done', 303)
  )

  async function send(number) {
    const { headers, body } = signRequest(
      { ...pageOf(BOOK, number, '/next'), idempotent: true },
      {
        body: {},
        headers: { ...JSON_TYPE, ...asAnn.headers, 'idempotency-key': 'k' },
        previousProof: previous
      }
    )
    await app.inject({ method: 'POST', url: '/next', headers, payload: body })
    return sha256(headers['x-ash-proof'])
  }
  const [first, replay] = [await send(1), await send(2)]
  t.equal(store.get(`alias:${replay}`), `1|${first}`)

  const call = sha256(`${ANN}|k`)
  const { mark } = JSON.parse(store.get(`idem:${call}`).slice(2))
  t.equal(store.get(`link:${link}`), `1|claimed|${mark}:${call}|${CART}`)
})
