// What the second release added, between a client of one version and a server of the other.
import t from 'tap'
import { gate } from '../support/app.js'
import { secondRelease } from '../support/released.js'
import { decline, openExtendedShop, withKey } from './extended-shop.js'
import { pairsWith } from './pairs.js'
import { ANN, post, tapped } from './shop.js'
import { OwnStore } from './stores.js'

const EDIT = { method: 'PUT', json: { title: 'Tea' }, headers: { 'if-match': '"7"' } }

function upload() {
  const body = new FormData()
  body.append('avatar', new Blob([Buffer.from('00ff0d0a', 'hex')]), 'ann.png')
  return { method: 'POST', body }
}

const withHeader = (name, value) => init => ({
  ...init,
  headers: { ...init.headers, [name]: value }
})

/** A `fetch` that delivers every request, but loses the first answer from `path`. */
function losingAnswerFrom(path) {
  let hasLost = false
  return async (url, init) => {
    const response = await fetch(url, init)
    if (hasLost || !url.endsWith(path)) return response
    hasLost = true
    await response.arrayBuffer()
    throw new TypeError('fetch failed')
  }
}

for (const { name, skip, load } of pairsWith(secondRelease)) {
  t.test(name, { skip }, async t => {
    const { client, server } = await load()
    async function connect(t, options, serverOptions) {
      const app = await openExtendedShop(t, server, serverOptions)
      return { app, api: client.createClient({ baseUrl: app.baseUrl, headers: ANN, ...options }) }
    }

    t.test('asks for one book, and signs each route as its table says', async t => {
      const trips = []
      const send = (url, init) => {
        trips.push(new URL(url).pathname)
        return fetch(url, init)
      }
      const { app, api } = await connect(t, { fetch: send })
      await api.fetch('/orders/1', post({}))
      await api.fetch('/transfer', { method: 'PUT', json: { amount: 5, note: 'free' } })
      await api.fetch('/document', EDIT)
      await api.fetch('/charge', post({}))
      t.strictSame(trips, ['/ash/context', '/orders/1', '/transfer', '/document', '/charge'])
      t.equal(app.runs.length, 4)
      for (const run of app.runs) t.match(run.ash.contextId, /^ashb_/, run.route)
    })

    t.test('signs again after a stale refusal, and voids the earlier try', async t => {
      let held
      const { fetch: send } = tapped(init => {
        if (held) return init
        held = init
        return withHeader('x-ash-ts', '1')(init)
      })
      const { app, api } = await connect(t, { fetch: send })
      t.equal((await api.fetch('/orders/1', post({}))).status, 200)
      t.equal((await fetch(`${app.baseUrl}/orders/1`, held)).status, 452)
      t.equal(app.runs.length, 1)
    })

    const STORES = { 'the default store': undefined, "a user's own store": new OwnStore() }
    for (const [storeName, store] of Object.entries(STORES)) {
      t.test(`gets the kept answer after a lost one, on ${storeName}`, async t => {
        const { app, api } = await connect(t, { fetch: losingAnswerFrom('/charge') }, { store })
        const response = await api.fetch('/charge', post({ amount: 5 }))
        t.equal(response.status, 201)
        t.equal(response.headers.get('idempotent-replayed'), 'true')
        t.equal(app.runs.length, 1)
      })

      t.test(`uses a key again after a decline, on ${storeName}`, async t => {
        const { app, api } = await connect(t, {}, { store })
        app.beforeAnswer = decline
        const declined = await api.fetch('/charge', withKey('order-1'))
        t.equal(declined.status, 402)
        t.equal(declined.headers.get('x-ash-outcome'), 'failed')
        app.beforeAnswer = undefined
        t.equal((await api.fetch('/charge', withKey('order-1'))).status, 201)
      })
    }

    t.test('asks again after a 409 until the running call has its answer', async t => {
      const [started, refused] = [gate(), gate()]
      const send = async (url, init) => {
        const response = await fetch(url, init)
        if (response.status === 409) refused.open()
        return response
      }
      const { app, api } = await connect(t, { fetch: send })
      app.beforeAnswer = () => {
        started.open()
        return refused
      }
      const running = api.fetch('/charge', withKey('order-1'))
      await started
      const repeat = await api.fetch('/charge', withKey('order-1'))
      t.equal(repeat.status, 201)
      t.strictSame(await repeat.json(), await (await running).json())
      t.equal(app.runs.length, 1)
    })

    t.test('goes on with a flow from the replayed answer of a step', async t => {
      const { app, api } = await connect(t, { fetch: losingAnswerFrom('/shipping') })
      const flow = api.chain()
      await flow.fetch('/cart', post({}))
      const shipping = await flow.fetch('/shipping', post({}))
      t.equal(shipping.headers.get('idempotent-replayed'), 'true')
      t.equal((await flow.fetch('/pay', post({}))).status, 201)
      t.strictSame(
        app.runs.map(run => run.route),
        ['/cart', '/shipping', '/pay']
      )
    })

    t.test('signs headers, whether present or absent', async t => {
      const { api } = await connect(t)
      t.equal((await api.fetch('/document', EDIT)).status, 200)
      t.equal((await api.fetch('/document', withHeader('x-tenant', 'thé')(EDIT))).status, 200)
    })

    for (const header of ['if-match', 'x-tenant']) {
      t.test(`is refused with 460 if ${header} is set on the way`, async t => {
        const { app, api } = await connect(t, { fetch: tapped(withHeader(header, 'other')).fetch })
        t.equal((await api.fetch('/document', EDIT)).status, 460)
        t.equal(app.runs.length, 0)
      })
    }

    t.test('uploads a file', async t => {
      const { api } = await connect(t)
      const answer = await (await api.fetch('/avatar', upload())).json()
      t.strictSame(answer.file, { name: 'ann.png', hex: '00ff0d0a' })
      t.equal(answer.ash.subject, 'ann')
    })

    t.test('is refused a changed upload with 460', async t => {
      const rename = init => {
        const text = Buffer.from(init.body).toString('latin1').replace('ann.png', 'bob.png')
        return { ...init, body: Buffer.from(text, 'latin1') }
      }
      const { app, api } = await connect(t, { fetch: tapped(rename).fetch })
      t.equal((await api.fetch('/avatar', upload())).status, 460)
      t.equal(app.runs.length, 0)
    })
  })
}
