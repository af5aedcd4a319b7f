// A named flow keeps its place in its storage.
import t from 'tap'
import { createClient } from 'fastify-ash/client'
import { gate } from '../../support/app.js'
import { ended, lost } from '../rough.js'
import { asBrowser, checkout, closedAfter, NO_FLOW, paid, storageOf } from './shop.js'

/** Lets a call's try through, and holds its answer back. Gives what lets the call end. */
async function holdAnswer(shop, page, ...args) {
  const [answered, released] = [gate(), gate()]
  shop.fates.push(async send => {
    const response = await send()
    answered.open()
    await released
    return response
  })
  const calling = page.start(...args)
  await ended(answered)
  return () => {
    released.open()
    return ended(calling)
  }
}

t.test('each call reads the place anew, so a page that was kept alive goes on', async t => {
  const shop = await checkout(t)
  const first = shop.open()
  await first.send('/cart')
  const second = shop.open()
  await second.send('/shipping', { city: 'Graz' })
  const statuses = {
    back: (await first.send('/shipping', { city: 'Linz' })).status,
    pay: (await second.send('/pay')).status
  }
  t.strictSame(statuses, { back: 200, pay: 200 })
  t.equal(shop.app.runs.at(-1).ash.chain.step, 4)
})

t.test('flows with other names, or other storages, stay apart', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  const others = [
    page.api.chain({ name: 'other', storage: shop.storage }),
    page.api.chain({ name: 'checkout', storage: storageOf() })
  ]
  for (const flow of others) {
    const response = await ended(flow.fetch('/pay', { method: 'POST', json: {} }))
    t.has(await response.json(), { reason: 'missing' })
  }
  t.equal((await page.send('/pay')).status, 200)
})

t.test('both clicks get the one answer, and so does a click after a reload', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  const clicks = await ended(Promise.all([page.start('/pay'), page.start('/pay')]))
  clicks.push(await shop.open().send('/pay'))
  t.strictSame(
    { statuses: clicks.map(click => click.status), runs: shop.runsOf('/pay') },
    { statuses: [200, 200, 200], runs: 1 }
  )
  t.strictSame(await shop.open().resume(), paid())
})

t.test('a late answer does not take the place back', async t => {
  const shop = await checkout(t)
  const page = shop.open()
  await page.send('/cart')
  const release = await holdAnswer(shop, page, '/shipping', { city: 'Graz' })
  await page.send('/shipping', { city: 'Graz' })
  await page.send('/shipping', { city: 'Linz' })
  const place = shop.stored()
  t.equal((await release()).status, 200)
  t.strictSame(shop.stored(), place)
  t.equal((await page.send('/pay')).status, 200)
})

t.test('a retry does not bring back a call that a later step has replaced', async t => {
  const shop = await checkout(t)
  const page = shop.open()
  await page.send('/cart')
  const [reached, released] = [gate(), gate()]
  shop.fates.push(send =>
    lost(() =>
      send()
        .finally(reached.open)
        .then(() => released)
    )
  )
  const slow = page.start('/shipping', { city: 'Graz' })
  await ended(reached)
  await page.send('/shipping', { city: 'Graz' })
  await page.send('/pay')
  released.open()
  t.equal((await ended(slow)).status, 200)
  t.strictSame(await shop.open().resume(), paid())
})

for (const path of ['/cart', '/basket']) {
  const after = path === '/cart' ? '/shipping' : '/gift'
  const itemOfFlow = ({ app: { runs } }) =>
    runs.find(run => run.ash.chain.id === runs.at(-1).ash.chain.id).body.item

  t.test(`of two clicks on ${path} the later counts, whichever is answered first`, async t => {
    const shop = await checkout(t)
    for (const order of [
      [0, 1],
      [1, 0]
    ]) {
      const page = shop.open({ storage: storageOf() })
      const releases = [
        await holdAnswer(shop, page, path, { item: 'tea' }),
        await holdAnswer(shop, page, path, { item: 'coffee' })
      ]
      for (const click of order) await releases[click]()
      await page.send(after)
      t.equal(itemOfFlow(shop), 'coffee')
      t.has(await page.resume(), { last: `POST ${after}`, step: 2 })
    }
  })

  t.test(`nor does it count once a step has been sent after the first`, async t => {
    const shop = await checkout(t)
    const page = shop.open()
    const first = await holdAnswer(shop, page, path, { item: 'tea' })
    const second = await holdAnswer(shop, page, path, { item: 'coffee' })
    await first()
    await shop.interrupt(page, closedAfter, after)
    await second()
    t.has(await shop.open().resume(), { last: `POST ${after}`, step: 2 })
  })

  t.test(`a late answer from ${path} does not replace a flow that has gone on`, async t => {
    const shop = await checkout(t)
    const page = shop.open()
    const first = await holdAnswer(shop, page, path, { item: 'tea' })
    const second = await holdAnswer(shop, page, path, { item: 'coffee' })
    await first()
    await page.send(after)
    await second()
    await page.send(after, { again: true })
    t.equal(itemOfFlow(shop), 'tea')
  })
}

for (const isAnswered of [true, false]) {
  const step = isAnswered ? 'taken' : 'sent'
  t.test(`a second click whose context is slow leaves a flow that has ${step} a step`, async t => {
    const shop = await checkout(t, { books: false })
    const page = shop.open()
    // The client learns that there are no books, and its calls then wait for no shared one.
    await page.send('/coupon')
    const [asked, released] = [gate(), gate()]
    shop.asking = send => {
      shop.asking = next => next()
      asked.open()
      return released.then(() => send())
    }
    const slow = page.start('/cart')
    await ended(asked)
    await page.send('/cart')
    await (isAnswered ? page.send('/shipping') : shop.interrupt(page, closedAfter, '/shipping'))
    released.open()
    await ended(slow)
    t.has(await shop.open().resume(), { last: 'POST /shipping', status: 200 })
  })
}

t.test('a repeat of the call that opened a flow leaves the flow where it is', async t => {
  const shop = await checkout(t)
  const page = shop.open()
  const init = { headers: { 'idempotency-key': 'cart-1' } }
  await page.send('/cart', {}, init)
  await page.send('/shipping')
  t.equal((await page.send('/cart', {}, init)).headers.get('idempotent-replayed'), 'true')
  t.equal((await page.send('/pay')).status, 200)
})

t.test('clear() removes the flow, and a late answer does not bring it back', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  const release = await holdAnswer(shop, page, '/pay')
  await shop.open().flow.clear()
  t.equal((await release()).status, 200)
  t.strictSame([...shop.storage.items], [])

  page.api.trips()
  t.strictSame(
    { resumed: await page.resume(), trips: page.api.trips(), saved: page.flow.save() },
    { resumed: NO_FLOW, trips: [], saved: '' }
  )
  t.equal((await page.send('/cart')).status, 200)
  t.equal(shop.stored().step, 1)
})

t.test('a refused step leaves the place, and save() gives it to an unnamed flow', async t => {
  const shop = await checkout(t)
  const page = shop.open()
  await page.send('/cart')
  const { position } = shop.stored()
  t.has(await (await page.send('/pay')).json(), { reason: 'wrong-step', last: 'POST /cart' })
  t.strictSame(shop.stored().position, position)

  const unnamed = page.api.chain(page.flow.save())
  t.equal((await ended(unnamed.fetch('/shipping', { method: 'POST', json: {} }))).status, 200)
})

t.test('a step takes no more requests than in an unnamed flow', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  await page.send('/pay')
  t.strictSame(page.api.trips(), ['context', '/cart 200', '/shipping 200', '/pay 200'])
})

t.test('a flow goes on from redirects that a browser hides, and counts its steps', async t => {
  const redirect = (request, reply) => reply.redirect('/next', 303)
  const shop = await checkout(t)
  shop.otherwise = asBrowser
  const page = shop.open()
  for (const path of ['/cart', '/shipping', '/pay']) {
    shop.handlers[path] = redirect
    shop.fates.push(lost)
    t.equal((await page.send(path)).status, 0)
  }
  await page.send('/pay')
  t.has(shop.stored(), { step: 3, last: 'POST /pay' })
  t.strictSame(await shop.open().resume(), { last: 'POST /pay', step: 3, status: 0 })
  t.strictSame(
    { gift: (await page.send('/gift')).status, runs: shop.app.runs.length },
    { gift: 200, runs: 4 }
  )
})

t.test("resume() mends a place that a hook's hidden redirect has spoilt", async t => {
  let isSignedOut = true
  const onRequest = async (request, reply) => isSignedOut && reply.redirect('/sign-in', 303)
  const shop = await checkout(t, { payOptions: { onRequest } })
  shop.otherwise = asBrowser
  await (await shop.atTheTill()).send('/pay')
  isSignedOut = false

  const page = shop.open()
  t.strictSame(
    { resumed: await page.resume(), runs: shop.runsOf('/pay') },
    { resumed: { last: 'POST /shipping', step: 2 }, runs: 0 }
  )
  await page.send('/pay')
  t.strictSame(await page.resume(), paid())
})

t.test('where the order is only reported, a flow with no link still has a place', async t => {
  const shop = await checkout(t, { enforce: false })
  const page = shop.open()
  await ended(Promise.all([page.start('/shipping'), page.start('/shipping')]))
  t.equal(shop.runsOf('/shipping'), 1)
  await shop.open().send('/shipping')
  t.strictSame(
    { resumed: await shop.open().resume(), runs: shop.runsOf('/shipping') },
    { resumed: { last: 'POST /shipping', step: 2 }, runs: 2 }
  )
})

t.test('a call that opens a flow is resumed, however many of its tries have arrived', async t => {
  const shop = await checkout(t)
  shop.fates.push(...Array(12).fill(lost))
  const page = shop.open({ retrySeconds: 100 })
  await page.send('/cart')
  t.equal(shop.stored().opener.secrets.length, 8)

  const stale = storageOf(shop.storage)
  await shop.interrupt(page, closedAfter, '/shipping')
  t.strictSame(await shop.open({ storage: stale }).resume(), { last: 'POST /shipping', step: 2 })
})

t.test('chain() refuses options that make no flow', async t => {
  const api = createClient({ baseUrl: 'http://shop.test' })
  const storage = storageOf()
  const MISTAKES = [
    [{ storage }, /"name" must be a string/],
    [{ name: '', storage }, /"name" must be a string/],
    [{ name: 'a', storge: storage }, /did you mean storage/],
    [{ name: 'a', storage: new Map() }, /getItem, setItem and removeItem/],
    [{ name: 'a', storage: null }, /getItem, setItem and removeItem/],
    [['checkout'], /must be an object/],
    ['checkout', /or \{ name \}/]
  ]
  for (const [options, message] of MISTAKES) {
    t.throws(() => api.chain(options), { name: 'TypeError', message })
  }
})
