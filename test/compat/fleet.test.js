// The middle of a rolling upgrade: a released server and today's, on one store.
import t from 'tap'
import { call, prepare, tally } from '../support/app.js'
import { RELEASES, today } from '../support/released.js'
import { ANN, openShop, post, tapped, useShop } from './shop.js'
import { SHARED_STORES } from './stores.js'

for (const release of RELEASES) {
  for (const store of SHARED_STORES) {
    const name = `a server of ${release.name} and today's, on ${store.name}`
    t.test(name, { skip: release.skip || store.skip }, async t => {
      testFleet(t, await release.load(), await store.start(t))
    })
  }
}

function testFleet(t, release, storeFor) {
  async function openFleet(t) {
    const open = version => openShop(t, version, { store: storeFor(t, version) })
    const [old, current] = [await open(release), await open(today)]
    return { old, current, runs: () => old.runs.length + current.runs.length }
  }

  for (const [first, second] of [
    ['old', 'current'],
    ['current', 'old']
  ]) {
    t.test(`a context from the ${first} server works once on the ${second} one`, async t => {
      const fleet = await openFleet(t)
      const request = await prepare(fleet[first], '/orders/1', { amount: 5 }, { headers: ANN })
      t.equal((await fleet[second].inject(request)).statusCode, 200)
      for (const server of [first, second]) {
        t.equal((await fleet[server].inject(request)).statusCode, 452, `a replay on ${server}`)
      }
    })

    t.test(
      `a context from the ${first} server serves no other user or target on the ${second} one`,
      async t => {
        const fleet = await openFleet(t)
        const request = await prepare(fleet[first], '/orders/1', { amount: 5 }, { headers: ANN })
        t.equal((await fleet[second].inject({ ...request, url: '/orders/2' })).statusCode, 461)
        t.equal(
          (
            await fleet[second].inject({
              ...request,
              headers: { ...request.headers, authorization: 'bob' }
            })
          ).statusCode,
          461
        )
      }
    )

    t.test(
      `a flow that starts on the ${first} server alternates, and forks on neither`,
      async t => {
        const fleet = await openFleet(t)
        const step = (server, url, before) =>
          call(fleet[server], url, { amount: 5 }, { headers: ANN, previous: before?.proof })
        const cart = await step(first, '/cart')
        t.equal((await step(second, '/pay', cart)).statusCode, 474)
        const shipping = await step(second, '/shipping', cart)
        const paid = await step(first, '/pay', shipping)
        t.has(paid.json().ash.chain, {
          id: cart.json().ash.chain.id,
          step: 3,
          previous: 'POST /shipping'
        })
        for (const server of [first, second]) {
          t.equal((await step(server, '/shipping', cart)).statusCode, 474)
          t.equal((await step(server, '/pay', shipping)).statusCode, 474)
        }
        t.equal(fleet.runs(), 3)
      }
    )
  }

  t.test('of copies that reach both servers at once, one runs', async t => {
    const { old, current, runs } = await openFleet(t)
    const request = await prepare(current, '/orders/1', { amount: 5 })
    t.strictSame(
      tally(
        await Promise.all(
          Array.from({ length: 20 }, (_, at) => [old, current][at % 2].inject(request))
        )
      ),
      { 200: 1, 452: 19 }
    )
    t.equal(runs(), 1)
  })

  t.test("what today's client sent to today's server is no good on the released one", async t => {
    const { old, current } = await openFleet(t)
    const { sent, fetch: send } = tapped()
    await useShop(t, today.createClient({ baseUrl: current.baseUrl, headers: ANN, fetch: send }))
    for (const { path, init } of sent)
      t.ok([450, 452].includes((await fetch(old.baseUrl + path, init)).status), path)
    t.equal(old.runs.length, 0)
  })

  // Which server gets the request for a context, and which the call, depends on where the round
  // starts and how long it is.
  for (const round of [
    'old current',
    'current old',
    'current current old',
    'current old old',
    'old current current',
    'current current current old'
  ]) {
    for (const [name, version] of [
      ["today's", today],
      ['the released', release]
    ]) {
      t.test(`${name} client works under the round robin "${round}"`, async t => {
        const fleet = await openFleet(t)
        const servers = round.split(' ').map(server => fleet[server].baseUrl)
        const baseUrl = fleet.current.baseUrl
        let turn = 0
        const api = version.createClient({
          baseUrl,
          headers: ANN,
          fetch: (url, init) => fetch(url.replace(baseUrl, servers[turn++ % servers.length]), init)
        })
        const calls = await useShop(t, api)
        t.strictSame(
          tally(
            await Promise.all(
              Array.from({ length: 10 }, (_, id) => api.fetch(`/orders/${id}`, post({})))
            )
          ),
          { 200: 10 }
        )
        t.equal(fleet.runs(), calls + 10)
      })
    }
  }
}
