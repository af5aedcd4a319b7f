import { Readable } from 'node:stream'
import t from 'tap'
import { freezeClock, gate, refused } from '../../support/app.js'
import { sha256 } from '../../support/plain.js'
import { ask, STORES } from '../idempotency/till.js'
import { atTheTill, dieAt, fleet, LEASE, linesAt, linkOf, stall } from './shop.js'

const BY_KEY = { subject: 'ann', key: 'k' }
const RECEIPT = { status: 201, body: { receipt: 'für Zoë' } }

/** A payment whose lease has lapsed, on a route that does not recover. */
async function stuck(t, options) {
  const tick = freezeClock(t)
  const shop = fleet(t, { config: { recover: false }, ...options })
  const [dead, app] = [await shop.open(), await shop.open()]
  const shopper = await atTheTill(app)
  const { attemptId } = await stall(t, dead, shopper)
  tick(LEASE)
  return { tick, shop, app, shopper, attemptId }
}

for (const [name, makeStore, skip] of STORES) {
  t.test(`on ${name}`, { skip }, async t => {
    t.test('findCall follows a call, and resolveCall ends it with a success', async t => {
      const tick = freezeClock(t)
      const shop = fleet(t, { store: await makeStore(t), config: { recover: false } })
      const app = await shop.open()
      const shopper = await atTheTill(app)
      t.equal(await app.ash.findCall(BY_KEY), undefined)

      const { attemptId, wake } = await stall(t, app, shopper)
      const call = {
        attemptId,
        state: 'running',
        route: 'POST /pay',
        startedAt: Date.now(),
        flowId: shopper.flowId,
        status: undefined
      }
      t.strictSame(await app.ash.findCall(attemptId), call)
      await t.rejects(app.ash.resolveCall(attemptId, RECEIPT), { code: 'ASH_CALL_RUNNING' })

      tick(7200)
      t.strictSame(await app.ash.findCall(BY_KEY), { ...call, state: 'unknown' })
      await app.ash.resolveCall(attemptId, RECEIPT)
      t.strictSame(await app.ash.findCall(attemptId), { ...call, state: 'done', status: 201 })
      await t.rejects(app.ash.resolveCall(attemptId, { status: 402 }), { code: 'ASH_CALL_DONE' })

      const first = await wake()
      for (const { statusCode, headers, body } of [first, await shopper.pay(app)]) {
        t.strictSame(
          { status: statusCode, body: JSON.parse(body), type: headers['content-type'] },
          { ...RECEIPT, type: 'application/json; charset=utf-8' }
        )
      }
      const next = await shopper.goOn(app, first)
      t.strictSame(next.json(), { id: shopper.flowId, step: 3, previous: 'POST /pay' })
      t.equal(shop.runs.length, 1)
    })

    t.test('a 4xx frees the key, and supersedes the attempt', async t => {
      const { tick, app, shopper, attemptId } = await stuck(t, { store: await makeStore(t) })
      await app.ash.resolveCall(attemptId, { status: 402, body: 'declined' })
      const superseded = { code: 'ASH_CALL_SUPERSEDED' }
      await t.rejects(app.ash.resolveCall(attemptId, RECEIPT), superseded)

      const second = await stall(t, app, shopper)
      tick(LEASE)
      t.not(second.attemptId, attemptId)
      t.equal(await app.ash.findCall(attemptId), undefined)
      await t.rejects(app.ash.resolveCall(attemptId, RECEIPT), superseded)
      t.has(await app.ash.findCall(BY_KEY), { attemptId: second.attemptId, state: 'unknown' })

      await app.ash.resolveCall(BY_KEY, RECEIPT)
      t.has(await app.ash.findCall(second.attemptId), { state: 'done' })
      t.equal((await shopper.pay(app)).statusCode, 201)
    })

    t.test('a 5xx frees the key and the link, and keeps the attempt', async t => {
      const { app, shopper, attemptId } = await stuck(t, { store: await makeStore(t) })
      await app.ash.resolveCall(attemptId, { status: 503 })
      await t.rejects(app.ash.resolveCall(attemptId, RECEIPT), { code: 'ASH_CALL_NOT_FOUND' })
      const paid = await shopper.pay(app, { body: { amount: 6 } })
      t.equal(paid.json().receipt, attemptId)
    })
  })
}

t.test('of many who resolve one call at once, one does', async t => {
  const { app, shopper, attemptId } = await stuck(t)
  const statuses = [200, 201, 202, 203]
  const results = await Promise.allSettled(
    statuses.map(status => app.ash.resolveCall(attemptId, { status }))
  )
  const won = statuses.filter((_, at) => results[at].status === 'fulfilled')
  t.strictSame(won, [(await shopper.pay(app)).statusCode])
})

t.test('resolveCall gives way to a recovery that overtakes it', async t => {
  const { shop, app, shopper, attemptId } = await stuck(t)
  const recovering = await shop.open({ config: { recover: true } })
  const [held, released] = [gate(), gate()]
  app.beforeOperation = name => name === 'swap' && (held.open() ?? released)
  const resolving = app.ash.resolveCall(attemptId, { status: 402 })
  await held
  await stall(t, recovering, shopper)
  released.open()
  await t.rejects(resolving, { code: 'ASH_CALL_RUNNING' })
  refused(t, await shopper.payOtherwise(app), 474)
})

t.test('resolveCall rejects, and ends nothing, if the store refuses each write', async t => {
  const { shop, app, attemptId } = await stuck(t)
  shop.store.swap = () => false
  await t.rejects(app.ash.resolveCall(attemptId, RECEIPT), { code: 'ASH_CALL_RUNNING' })
  t.has(await app.ash.findCall(attemptId), { state: 'unknown' })
})

t.test('wherever resolveCall is cut short, a second try leaves the call as asked', async t => {
  for (const [resolution, status] of [
    [RECEIPT, 201],
    [{ status: 402 }, 200]
  ]) {
    for (let at = 1, isDead = true; isDead; at++) {
      await t.test(`${resolution.status} at operation ${at}`, async t => {
        const { shop, app, shopper, attemptId } = await stuck(t)
        const mortal = await shop.open()
        const life = dieAt(mortal, at)
        const error = await mortal.ash.resolveCall(attemptId, resolution).catch(error => error)
        isDead = life.isDead
        t.equal(error?.code, isDead ? 'ASH_INTERNAL_ERROR' : undefined)

        await app.ash.resolveCall(attemptId, resolution).catch(() => {})
        const next = await (status === 200 ? shopper.payOtherwise(app) : shopper.pay(app))
        t.equal(next.statusCode, status)
      })
    }
  }
})

t.test("findCall rejects when the store fails, and hides the store's words", async t => {
  const { app, attemptId } = await stuck(t)
  app.beforeOperation = () => Promise.reject(new Error('a secret'))
  const error = await app.ash.findCall(attemptId).catch(error => error)
  t.has(error, { name: 'AshError', code: 'ASH_INTERNAL_ERROR' })
  t.notMatch(error.message + error.cause.message, /secret/)
})

t.test('findCall does not say that a key is free while what is left of its call stays', async t => {
  const { shop, app, attemptId } = await stuck(t)
  shop.store.dropIf = () => false
  await app.ash.resolveCall(attemptId, { status: 402 })
  await t.rejects(app.ash.findCall(attemptId), { code: 'ASH_INTERNAL_ERROR' })
})

t.test('the log names a call that is found lapsed, and its resolution', async t => {
  const { app, shopper, attemptId } = await stuck(t)
  await app.ash.resolveCall(attemptId, RECEIPT)
  const names = { attemptId, flowId: shopper.flowId }
  t.match(linesAt(app, 40), [{ ...names, msg: /lease.*lapsed/ }])
  t.match(linesAt(app, 30).at(-1), { ...names, status: 201, msg: /resolved/ })
})

t.test("a guest's call, and one outside a flow, are found", async t => {
  const app = await fleet(t).open({ config: { chain: false } })
  const { receipt: attemptId } = (await ask(app, '"a key"', { user: '' })).json()
  for (const subject of [undefined, null, '']) {
    const call = await app.ash.findCall({ subject, key: 'a key' })
    t.has(call, { attemptId, state: 'done', status: 200, flowId: undefined })
  }
  t.equal(await app.ash.findCall({ subject: 'ann', key: 'a key' }), undefined)
})

t.test('text that is no attempt id finds nothing, and anything else is a mistake', async t => {
  const { app, attemptId } = await stuck(t)
  const [, last] = /(.)\.0$/.exec(attemptId)
  const respelt = attemptId.replace(/.\.0$/, `${String.fromCharCode(last.charCodeAt(0) + 1)}.0`)
  const others = ['', 'k', `${attemptId}0`, `${attemptId}\n`, attemptId.replace(/0$/, '1'), respelt]
  for (const id of others) {
    t.equal(await app.ash.findCall(id), undefined)
    await t.rejects(app.ash.resolveCall(id, RECEIPT), { code: 'ASH_CALL_NOT_FOUND' })
  }
  for (const [call, message] of [
    [undefined, /findCall: pass an attemptId, or \{ subject, key \}/],
    [{ subject: 'ann' }, /"key" must be a string/],
    [{ subject: 7, key: 'k' }, /"subject" must be a string/],
    [{ user: 'ann', key: 'k' }, /unknown option "user"/]
  ]) {
    await t.rejects(app.ash.findCall(call), { name: 'TypeError', message })
  }
})

const ANSWERS = {
  text: { given: { body: 'für Zoë' }, body: 'für Zoë', type: 'text/plain; charset=utf-8' },
  bytes: { given: { body: Uint8Array.of(65, 0) }, body: 'A\0', type: 'application/octet-stream' },
  null: { given: { body: null }, body: 'null', type: 'application/json; charset=utf-8' },
  nothing: { given: {}, body: '', type: undefined },
  'a page': {
    given: { body: '<p>', headers: { 'Content-Type': 'text/html' } },
    body: '<p>',
    type: 'text/html'
  },
  'the longest answer': {
    given: { body: 'x'.repeat(65_536), headers: { 'x-long': 'y'.repeat(4000) } },
    body: 'x'.repeat(65_536),
    type: 'text/plain; charset=utf-8'
  }
}
for (const [name, { given, body, type }] of Object.entries(ANSWERS)) {
  t.test(`repeats get ${name}`, async t => {
    const { app, shopper, attemptId } = await stuck(t)
    await app.ash.resolveCall(attemptId, { status: 200, ...given })
    const repeat = await shopper.pay(app)
    t.strictSame({ body: repeat.body, type: repeat.headers['content-type'] }, { body, type })
  })
}

t.test("repeats get a resolution's headers, but no cookie and none of the plugin's", async t => {
  const { app, shopper, attemptId } = await stuck(t)
  const headers = { Location: '/done', 'Set-Cookie': ['a=1'], 'x-ash-outcome': 'failed' }
  await app.ash.resolveCall(attemptId, { status: 303, headers })
  const {
    location,
    'set-cookie': cookie,
    'x-ash-outcome': outcome
  } = (await shopper.pay(app)).headers
  t.strictSame(
    { location, cookie, outcome },
    { location: '/done', cookie: undefined, outcome: undefined }
  )
})

t.test('a resolution with a mistake is a TypeError, and changes nothing', async t => {
  const { app, attemptId } = await stuck(t)
  const bad = (name, values) =>
    values.map(value => [{ status: 200, [name]: value }, `"${name}" must`])
  const MISTAKES = [
    [undefined, 'must be an object'],
    [{ statusCode: 200 }, 'did you mean status'],
    [{ status: 200, body: 'é'.repeat(32_769) }, '64 KiB at most'],
    ...bad('status', [undefined, '200', 101, 600, 200.5, NaN]),
    ...bad('body', [5n, () => {}, Readable.from([]), Promise.resolve(), new Response('')]),
    ...bad('headers', [
      'a',
      { 'a b': '1' },
      { a: '1\r\nb: 2' },
      { a: 1 },
      { a: 'x'.repeat(5000) },
      new Headers({ a: '1' })
    ])
  ]
  for (const [resolution, words] of MISTAKES) {
    const message = RegExp(`^fastify.ash.resolveCall: .*${words}`)
    await t.rejects(app.ash.resolveCall(attemptId, resolution), { name: 'TypeError', message })
  }
  t.has(await app.ash.findCall(attemptId), { state: 'unknown' })
})

t.test(
  "a success for a released server's call leaves its link followed, if it has one",
  async t => {
    const tick = freezeClock(t)
    for (const [chain, seconds] of [
      [false, 0],
      [{ after: 'POST /cart' }, 0],
      [{ after: 'POST /cart' }, 1800]
    ]) {
      const shop = fleet(t, { config: { chain } })
      const app = await shop.open()
      const cart = await ask(app, undefined, { url: '/cart' })
      const [link, subject] = [linkOf(cart), shop.store.get(`owner:${linkOf(cart)}`).slice(2)]
      // It has taken the key, and has yet to claim the link.
      const call = {
        state: 'running',
        until: Date.now() + 86_400_000,
        request: 'r',
        after: chain ? link : '',
        link: 'cd',
        mark: '0'
      }
      shop.store.add(`idem:${sha256(`${subject}|k`)}`, `1|${JSON.stringify(call)}`, 86_400_000)
      tick(seconds)

      await app.ash.resolveCall(BY_KEY, RECEIPT)
      t.has(await app.ash.findCall(BY_KEY), { state: 'done', startedAt: call.until - 86_400_000 })
      if (chain) refused(t, await ask(app, 'other', { after: cart }), 474)
    }
  }
)
