import t from 'tap'
import { RELEASES, today } from '../support/released.js'
import { pairsWith } from './pairs.js'
import { ANN, openShop, post, tapped, useShop } from './shop.js'
import { OwnStore } from './stores.js'

for (const { name, skip, load } of RELEASES.flatMap(pairsWith)) {
  t.test(name, { skip }, async t => {
    const { client, server } = await load()
    async function connect(t, options, serverOptions) {
      const app = await openShop(t, server, serverOptions)
      return { app, api: client.createClient({ baseUrl: app.baseUrl, headers: ANN, ...options }) }
    }

    t.test('makes each kind of call, and each runs once', async t => {
      const { app, api } = await connect(t)
      const calls = await useShop(t, api)
      t.equal(app.runs.length, calls)
    })

    t.test("makes each kind of call on a user's own three-operation store", async t => {
      const { app, api } = await connect(t, {}, { store: new OwnStore() })
      const calls = await useShop(t, api)
      t.equal(app.runs.length, calls)
    })

    t.test('makes many calls at once', async t => {
      const { app, api } = await connect(t)
      const responses = await Promise.all(
        Array.from({ length: 40 }, (_, id) => api.fetch(`/orders/${id}`, post({ id })))
      )
      t.strictSame(
        responses.filter(response => !response.ok),
        []
      )
      t.equal(app.runs.length, 40)
    })

    t.test('is refused a replay with 452', async t => {
      const { sent, fetch: send } = tapped()
      const { app, api } = await connect(t, { fetch: send })
      await api.fetch('/orders/1', post({ amount: 5 }))
      t.equal((await fetch(app.baseUrl + sent[0].path, sent[0].init)).status, 452)
      t.equal(app.runs.length, 1)
    })

    t.test('is refused a changed body with 460', async t => {
      const { app, api } = await connect(t, {
        fetch: tapped(init => ({ ...init, body: '{"amount":500}' })).fetch
      })
      t.equal((await api.fetch('/orders/1', post({ amount: 5 }))).status, 460)
      t.equal(app.runs.length, 0)
    })

    t.test('is refused a skipped step with 474, and goes on from a saved place', async t => {
      const { api } = await connect(t)
      const flow = api.chain()
      await flow.fetch('/cart', post({}))
      t.equal((await flow.fetch('/pay', post({ amount: 5 }))).status, 474)
      t.equal((await api.chain(flow.save()).fetch('/shipping', post({}))).status, 200)
    })

    t.test('gets over a restart that loses its prefetched contexts', async t => {
      const restarted = await openShop(t, server)
      let origin
      const { app, api } = await connect(t, {
        fetch: (url, init) => fetch(new URL(new URL(url).pathname, origin ?? url), init)
      })
      await api.prefetch('POST', '/orders/1', 2)
      origin = restarted.baseUrl
      t.equal((await api.fetch('/orders/1', post({}))).status, 200)
      t.equal(app.runs.length, 0)
      t.equal(restarted.runs.length, 1)
    })

    t.test('signs a context that the server put in a page', async t => {
      const { app } = await connect(t)
      const context = await app.ash.issue({ method: 'PUT', path: '/transfer', subject: 'ann' })
      const { headers, body } = client.signRequest(context, { body: { amount: 5, note: 'free' } })
      const response = await fetch(`${app.baseUrl}/transfer`, {
        method: 'PUT',
        headers: { ...ANN, ...headers, 'content-type': 'application/json' },
        body
      })
      t.equal(response.status, 200)
    })
  })
}

for (const release of RELEASES) {
  const name = `a saved flow passes between the client of ${release.name} and today's`
  t.test(name, { skip: release.skip }, async t => {
    const { baseUrl } = await openShop(t, today)
    const old = await release.load()
    let saved
    for (const [version, path] of [
      [old, '/cart'],
      [today, '/shipping'],
      [old, '/pay']
    ]) {
      const flow = version.createClient({ baseUrl }).chain(saved)
      t.equal((await flow.fetch(path, post({ amount: 5 }))).status, 200, path)
      saved = flow.save()
    }
  })
}
