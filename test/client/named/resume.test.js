// `resume()` repeats the kept call, waits for a running step, and moves to the newest link.
import { mock } from 'node:test'
import t from 'tap'
import { gate } from '../../support/app.js'
import { answered, ended, lost, unsent } from '../rough.js'
import {
  AT_SHIPPING,
  checkout,
  closedAfter,
  closedBefore,
  declined,
  NO_FLOW,
  paid,
  storageOf
} from './shop.js'

const UNKNOWN = { name: 'AshOutcomeError', outcome: 'unknown', message: /outcome is unknown/ }
const later = (ms, act) => setTimeout(act, ms)
const inDoubt = (request, reply) => reply.header('x-ash-outcome', 'unknown').code(202).send({})

t.test('it gives the answer that a reload has lost, and the flow goes on', async t => {
  const shop = await checkout(t)
  await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay', { note: 'Ring twice' })
  const page = shop.open()
  t.strictSame(await page.resume(), paid({ note: 'Ring twice' }))
  t.strictSame(page.api.trips(), ['context', '/pay 200', 'context'])
  t.strictSame(
    { gift: (await page.send('/gift')).status, runs: shop.runsOf('/pay') },
    { gift: 200, runs: 1 }
  )
})

t.test('it sends a call that never arrived, and the first try can no longer run', async t => {
  const shop = await checkout(t)
  const first = await shop.atTheTill()
  const onItsWay = gate()
  shop.fates.push(send => closedBefore(onItsWay.open(send)))
  first.start('/pay')
  const deliver = await ended(onItsWay)

  shop.fates.push(unsent)
  t.strictSame(await shop.open().resume(), paid())
  t.strictSame(
    { late: (await deliver()).status, runs: shop.runsOf('/pay') },
    { late: 452, runs: 1 }
  )
})

for (const path of ['/cart', '/basket']) {
  t.test(`it finds a flow whose first answer, from ${path}, was lost`, async t => {
    const shop = await checkout(t)
    await shop.interrupt(await shop.atTheTill(), closedAfter, path)
    const page = shop.open()
    t.has(await page.resume(), { last: `POST ${path}`, step: 1 })
    await page.send('/gift')
    const [opened, next] = shop.app.runs.slice(2).map(run => run.ash.chain)
    t.strictSame(next, { id: opened.id, step: 2, previous: `POST ${path}` })
  })
}

t.test('it stays with the old flow if a new one could not be opened', async t => {
  const shop = await checkout(t)
  await shop.interrupt(await shop.atTheTill(), closedBefore, '/cart')
  shop.handlers['/cart'] = declined
  t.strictSame(await shop.open().resume(), { ...AT_SHIPPING, status: 402 })
})

t.test('of two clicks that open a flow before a reload, it takes up the later', async t => {
  const shop = await checkout(t)
  const page = shop.open()
  await shop.interrupt(page, closedAfter, '/cart', { item: 'tea' })
  await shop.interrupt(page, closedAfter, '/cart', { item: 'coffee' })
  const stale = storageOf(shop.storage)
  t.has(await shop.open().resume(), { step: 1, body: { item: 'coffee' } })
  await shop.open().send('/shipping')
  t.strictSame(await shop.open({ storage: stale }).resume(), AT_SHIPPING)
})

for (const isAnswered of [true, false]) {
  t.test(`a click on the cart during its repeat ${isAnswered ? 'wins' : 'fails'}`, async t => {
    const shop = await checkout(t)
    await shop.interrupt(shop.open(), closedAfter, '/cart', { item: 'tea' })
    const page = shop.open()
    if (!isAnswered) shop.handlers['/cart'] = declined
    shop.asking = async send => {
      shop.asking = next => next()
      const response = await send()
      await page.start('/cart', { item: 'coffee' })
      return response
    }
    await page.resume()
    const stale = storageOf(shop.storage)
    await page.send('/shipping')

    const [tea, coffee, shipping] = shop.app.runs.map(run => run.ash.chain.id)
    t.equal(shipping, isAnswered ? coffee : tea)
    t.strictSame(await shop.open({ storage: stale }).resume(), AT_SHIPPING)
  })
}

for (const [path, expected] of Object.entries({
  '/pay': paid({ slow: true }),
  '/gift': { last: 'POST /gift', step: 3 }
})) {
  t.test(`it waits for ${path} while that is running`, async t => {
    const shop = await checkout(t)
    const end = await shop.leaveRunning(await shop.atTheTill(), path)
    later(5000, () => end(() => ({ at: path, slow: true })))
    t.strictSame(
      { resumed: await shop.open().resume(), runs: shop.runsOf(path) },
      { resumed: expected, runs: 1 }
    )
  })

  t.test(
    `it rejects within retrySeconds if ${path} does not end, and can be called again`,
    async t => {
      const shop = await checkout(t)
      const end = await shop.leaveRunning(await shop.atTheTill(), path)
      const key = shop.tries.at(-1).key ?? ''
      const page = shop.open({ retrySeconds: 5 })
      const start = Date.now()
      t.match(await page.resume(), { ...UNKNOWN, idempotencyKey: new RegExp(`^${key}$`) })
      t.ok(Date.now() - start < 5100)
      end(() => ({ at: path, slow: true }))
      t.strictSame(await page.resume(), expected)
    }
  )
}

t.test('it recovers a call in doubt, under the same attempt id', async t => {
  const shop = await checkout(t, { pay: { recover: true } })
  shop.handlers['/pay'] = inDoubt
  await (await shop.atTheTill()).send('/pay')
  t.strictSame(await shop.open().resume(), paid())
  const [first, second] = shop.app.runs.slice(2).map(run => run.ash.attemptId)
  t.equal(second, first)
})

t.test('its error has the last answer of a call that stays in doubt', async t => {
  const shop = await checkout(t, { pay: { recover: inDoubt } })
  shop.handlers['/pay'] = inDoubt
  await (await shop.atTheTill()).send('/pay')
  const error = await shop.open({ retrySeconds: 2 }).resume()
  t.match(error, { ...UNKNOWN, response: { status: 202, bodyUsed: false } })
})

t.test("it gives the receipt once a provider's webhook has resolved the call", async t => {
  const shop = await checkout(t, { pay: { recover: inDoubt } })
  shop.handlers['/pay'] = inDoubt
  await (await shop.atTheTill()).send('/pay')
  const { attemptId } = shop.app.runs.at(-1).ash
  later(3000, () => shop.app.ash.resolveCall(attemptId, { status: 200, body: { at: '/pay' } }))
  t.strictSame(await shop.open().resume(), paid())
})

t.test('with waitForConfirmation off', async t => {
  const options = { waitForConfirmation: false }

  t.test('it gives an answer that asks the shopper to confirm at once', async t => {
    const shop = await checkout(t, { pay: { recover: inDoubt } })
    shop.handlers['/pay'] = inDoubt
    await (await shop.atTheTill()).send('/pay')
    const page = shop.open()
    t.match(await page.resume(options), { ...UNKNOWN, response: { status: 202, bodyUsed: false } })
    t.strictSame(page.api.trips(), ['context', '/pay 202', 'context'])

    const { attemptId } = shop.app.runs.at(-1).ash
    await shop.app.ash.resolveCall(attemptId, { status: 200, body: { at: '/pay' } })
    t.strictSame(await page.resume(options), paid(), 'the call is still kept')
  })

  t.test('it still waits for a payment that is running', async t => {
    const shop = await checkout(t)
    const end = await shop.leaveRunning(await shop.atTheTill(), '/pay')
    later(3000, () => end(() => ({ at: '/pay' })))
    t.strictSame(await shop.open().resume(options), paid())
  })

  t.test('it gives the receipt if the webhook comes just after that answer', async t => {
    const shop = await checkout(t, { pay: { recover: inDoubt } })
    shop.handlers['/pay'] = inDoubt
    await (await shop.atTheTill()).send('/pay')
    const { attemptId } = shop.app.runs.at(-1).ash
    const resolve = () => shop.app.ash.resolveCall(attemptId, { status: 200, body: { at: '/pay' } })
    shop.fates.push(send => send().finally(resolve))
    t.strictSame(await shop.open().resume(options), paid())
  })
})

t.test("the route's hooks judge the repeat", async t => {
  let isBarred = false
  const preHandler = async (request, reply) => isBarred && reply.code(403).send({})
  const shop = await checkout(t, { payOptions: { preHandler } })
  await (await shop.atTheTill()).send('/pay')
  isBarred = true
  t.strictSame(await shop.open().resume(), { last: 'POST /pay', step: 3, status: 403 })
  isBarred = false
  t.strictSame(await shop.open().resume(), paid())
})

t.test('a stale tab is refused until it resumes, and gets no answer that is outdated', async t => {
  const shop = await checkout(t)
  const first = await shop.atTheTill()
  const third = shop.open({ storage: storageOf(shop.storage) })
  await shop.open({ storage: storageOf(shop.storage) }).send('/shipping', { city: 'Linz' })

  for (let click = 0; click < 2; click++) {
    t.has(await (await first.send('/pay')).json(), { reason: 'followed', last: 'POST /shipping' })
  }
  t.strictSame(await first.resume(), { last: 'POST /shipping', step: 3 })
  t.equal((await first.send('/pay')).status, 200)
  t.strictSame(await third.resume(), { last: 'POST /pay', step: 4 })
  t.equal(shop.runsOf('/pay'), 1)
})

t.test('a Pay that never arrived does not pay for an address from another tab', async t => {
  const shop = await checkout(t)
  const first = await shop.atTheTill()
  const second = shop.open({ storage: storageOf(shop.storage) })
  await shop.interrupt(first, closedBefore, '/pay')
  await second.send('/shipping', { city: 'Linz' })
  for (let load = 0; load < 2; load++) {
    t.strictSame(await shop.open().resume(), { last: 'POST /shipping', step: 3 })
  }
  t.equal(shop.runsOf('/pay'), 0)
})

t.test('a refused click does not cost the receipt of the Pay before it', async t => {
  for (const isAnswered of [true, false]) {
    await t.test(isAnswered ? 'which was answered' : 'whose answer was lost', async t => {
      const shop = await checkout(t)
      const page = await shop.atTheTill()
      if (isAnswered) await page.send('/pay', { note: 'first' })
      else await shop.interrupt(page, closedAfter, '/pay', { note: 'first' })

      t.has(await (await shop.open().send('/pay')).json(), { http_status: 474, last: 'POST /pay' })
      t.equal((await shop.open().send('/shipping')).status, 474)
      t.strictSame(await shop.open().resume(), paid({ note: 'first' }))
    })
  }
})

t.test('a call with no known end outlasts any number of later ones', async t => {
  const shop = await checkout(t)
  await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay', { note: 'first' })
  for (const note of ['a', 'b', 'c']) {
    await shop.interrupt(shop.open(), closedBefore, '/pay', { note })
  }
  t.equal(shop.stored().calls.length, 3)
  t.strictSame(await shop.open().resume(), paid({ note: 'first' }))
})

for (const user of [undefined, 'ann']) {
  t.test(`a tab can resume a flow that its copy has opened, as ${user ?? 'a guest'}`, async t => {
    const shop = await checkout(t)
    const page = shop.open({ user })
    let copy
    shop.fates.push(async () => {
      copy = shop.open({ user, storage: storageOf(shop.storage) })
      await copy.flow.resume()
      return unsent()
    })
    await page.send('/cart')
    await copy.send('/shipping')
    t.strictSame(
      { resumed: await page.resume(), runs: shop.runsOf('/cart') },
      { resumed: AT_SHIPPING, runs: 1 }
    )
    t.equal((await page.send('/pay')).status, 200)
  })
}

t.test('it repeats an idempotent call that is no step', async t => {
  const shop = await checkout(t)
  await shop.interrupt(await shop.atTheTill(), closedAfter, '/coupon')
  for (let load = 0; load < 2; load++) {
    t.strictSame(await shop.open().resume(), {
      ...AT_SHIPPING,
      status: 200,
      body: { at: '/coupon' }
    })
  }
  t.equal(shop.runsOf('/coupon'), 1)
})

t.test('an expired flow is not live, and its receipt lasts as long as its key', async t => {
  const shop = await checkout(t)
  await (await shop.atTheTill()).send('/pay')
  mock.timers.tick(3600_000)
  t.strictSame(await shop.open().resume(), { ...paid(), ...NO_FLOW })
})

t.test('another user gets nothing, and the owner can still resume', async t => {
  const shop = await checkout(t)
  await shop.interrupt(await shop.atTheTill({ user: 'ann' }), closedAfter, '/pay')
  for (const user of ['bob', undefined]) {
    const page = shop.open({ user })
    t.strictSame(
      { resumed: await page.resume(), trips: page.api.trips() },
      { resumed: NO_FLOW, trips: ['context', 'context'] }
    )
  }
  t.strictSame(await shop.open({ user: 'ann' }).resume(), paid())
})

t.test('a guest who has paid and signs in gets the receipt, where Pay takes guests', async t => {
  const pay = { chain: { after: 'POST /shipping', fromGuest: true } }
  const shop = await checkout(t, { pay })
  await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay')
  t.has(await (await shop.open({ user: 'ann' }).send('/pay')).json(), { last: 'POST /pay' })
  for (let load = 0; load < 2; load++) {
    t.strictSame(await shop.open({ user: 'ann' }).resume(), paid())
  }
  t.equal(shop.runsOf('/pay'), 1)
})

t.test("a guest's call to open a flow is left for the guest, when a user resumes", async t => {
  const pay = { chain: { after: 'POST /shipping', fromGuest: true } }
  const shop = await checkout(t, { pay })
  await shop.interrupt(await shop.atTheTill(), closedBefore, '/cart')
  t.strictSame(await shop.open({ user: 'ann' }).resume(), AT_SHIPPING)
  t.strictSame(
    { kept: shop.stored().calls.map(call => call.path), runs: shop.runsOf('/cart') },
    { kept: ['/cart'], runs: 1 }
  )
})

t.test('it repeats a call that has no body', async t => {
  const shop = await checkout(t)
  await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay', {}, { json: undefined })
  t.strictSame(await shop.open().resume(), paid())
})

t.test('two at once, as a framework may make them, both give the answer', async t => {
  const shop = await checkout(t)
  await shop.interrupt(await shop.atTheTill(), closedBefore, '/pay')
  const page = shop.open()
  t.strictSame(await Promise.all([page.resume(), page.resume()]), [paid(), paid()])
  t.equal(shop.runsOf('/pay'), 1)
})

t.test('what the shopper does meanwhile is not undone', async t => {
  const ACTS = [
    [page => page.start('/gift'), { last: 'POST /gift', step: 3 }],
    [page => page.start('/basket'), { last: 'POST /basket', step: 1 }],
    [page => page.flow.clear(), NO_FLOW]
  ]
  const shop = await checkout(t)
  for (const [act, expected] of ACTS) {
    const page = shop.open({ storage: storageOf() })
    await page.send('/basket')
    await page.send('/gift')
    shop.asking = async send => {
      shop.asking = next => next()
      const response = await send()
      await act(page)
      return response
    }
    t.strictSame(await page.resume(), expected)
    t.strictSame(await page.resume(), expected)
  }
})

t.test('a flow that is cleared during its repeat is gone', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  shop.fates.push(send => page.flow.clear().then(send))
  t.strictSame(await page.resume(), NO_FLOW)
})

t.test('it waits for the context route only if a step may have run', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  shop.asking = unsent
  t.has(await page.resume(), { name: 'AshContextError', status: 0 })

  await shop.interrupt(page, closedAfter, '/pay')
  const { key } = shop.tries.at(-1)
  t.match(await shop.open({ retrySeconds: 1 }).resume(), { ...UNKNOWN, idempotencyKey: key })
  later(3000, () => (shop.asking = send => send()))
  t.strictSame(await shop.open().resume(), paid())
})

t.test('once it has seen a step running, a failure of the context route is doubt', async t => {
  const shop = await checkout(t)
  const end = await shop.leaveRunning(await shop.atTheTill(), '/gift')
  later(1000, () => (shop.asking = answered(503)))
  t.match(await shop.open({ retrySeconds: 5 }).resume(), { ...UNKNOWN, cause: { status: 503 } })
  end(() => ({}))
})

t.test("a refusal by the context route is the cause of the doubt's error", async t => {
  const shop = await checkout(t)
  await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay')
  shop.asking = answered(401)
  const page = shop.open()
  t.match(await page.resume(), { ...UNKNOWN, cause: { name: 'AshContextError', status: 401 } })
  t.strictSame(page.api.trips(), ['context'])
})

for (const [name, fate] of Object.entries({ 'a gateway': answered(502), 'the network': lost })) {
  t.test(`it says where the flow stands, though ${name} keeps the answer from it`, async t => {
    const shop = await checkout(t)
    await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay')
    shop.otherwise = fate
    t.strictSame(await shop.open({ retrySeconds: 2 }).resume(), { last: 'POST /pay', step: 3 })
  })
}

t.test('with no context route, a client that sends unsigned calls goes by its storage', async t => {
  const shop = await checkout(t, { enforce: false })
  shop.asking = answered(404)
  await shop.atTheTill({ withoutContext: 'send' })
  t.strictSame(await shop.open({ withoutContext: 'send' }).resume(), AT_SHIPPING)
  t.has(await shop.open().resume(), { name: 'AshContextError', status: 404 })
  shop.asking = answered(401)
  t.has(await shop.open({ withoutContext: 'send' }).resume(), { status: 401 })
})

t.test("one user's wait does not hold up another's, on a client that they share", async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  const end = await shop.leaveRunning(page, '/pay')
  const waiting = page.flow.resume()
  const other = page.api.chain({ name: 'checkout', storage: storageOf() })
  t.has(await ended(other.resume()), NO_FLOW)
  end(() => ({}))
  t.has(await ended(waiting), { last: 'POST /pay' })
})

t.test('it rejects at once if a deploy has made the kept call impossible to sign', async t => {
  const shop = await checkout(t, { pay: { body: 'bytes' } })
  const init = { json: undefined, body: '{', headers: { 'content-type': 'application/json' } }
  await shop.interrupt(await shop.atTheTill(), closedBefore, '/pay', undefined, init)
  shop.asking = async send => Response.json({ ...(await (await send()).json()), body: undefined })
  t.has(await shop.open().resume(), { code: 'ASH_CANONICALIZATION_ERROR' })
})

t.test('a signal stops it', async t => {
  const shop = await checkout(t)
  const end = await shop.leaveRunning(await shop.atTheTill(), '/pay')
  const controller = new AbortController()
  later(1500, () => controller.abort(new Error('Stopped.')))
  const page = shop.open()
  t.has(await page.resume({ signal: controller.signal }), { message: 'Stopped.' })
  end(() => ({ at: '/pay' }))
  t.strictSame(await page.resume(), paid())
})
