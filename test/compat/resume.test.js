// Named flows and `resume()`, beside the servers and clients that have neither.
import t from 'tap'
import { freezeClock } from '../support/app.js'
import { RELEASES, secondRelease, today } from '../support/released.js'
import { decline } from './extended-shop.js'
import { browserFetch, openCheckout, RETRY_SECONDS, STEPS, Tab } from './resume-shop.js'
import { ANN } from './shop.js'
import { SHARED_STORES } from './stores.js'

const POST = { method: 'POST' }
const BOB = { authorization: 'bob' }
const AT_CART = { last: 'POST /cart', step: 1 }
const AT_SHIPPING = { last: 'POST /shipping', step: 2 }
const PAID = { last: 'POST /pay', step: 3 }
const NO_FLOW = { last: null, step: 0 }

const redirect = reply => reply.code(303).header('location', '/next') && ''
const payments = (...apps) => apps.flatMap(app => app.runs).filter(url => url === '/pay').length

async function placeOf(flow) {
  const { last, step } = await flow.resume()
  return { last, step }
}

async function refusalOf(response) {
  const { reason, last, pending } = await response.json()
  return { status: response.status, reason, last, pending }
}

for (const release of RELEASES) {
  t.test(`beside ${release.name}`, { skip: release.skip }, async t => {
    const old = await release.load()
    const hasKeys = release === secondRelease

    t.test("today's named flow, with the released server", async t => {
      testStoredPlace(t, old)
      if (hasKeys) testKeptCalls(t, old)
    })

    for (const store of SHARED_STORES) {
      t.test(`two servers on ${store.name}`, { skip: store.skip }, async t => {
        const storeFor = await store.start(t)
        for (const idempotent of hasKeys ? [false, true] : [false]) {
          async function openFleet(t) {
            const open = version =>
              openCheckout(t, version, { store: storeFor(t, version), idempotent })
            return { old: await open(old), new: await open(today) }
          }
          t.test(idempotent ? 'with keys' : 'with no keys', async t => {
            testTurns(t, openFleet)
            testClaims(t, openFleet)
            if (idempotent) testRepeats(t, openFleet)
          })
        }
      })
    }

    t.test("the released client, with today's server", async t => {
      testReleasedClient(t, old)
      if (hasKeys) testReplayedRedirects(t, old)
    })
  })
}

t.test("today's flow with no name", async t => testReplayedRedirects(t, today))

function testStoredPlace(t, old) {
  t.test('keeps its place from page to page, and sends no step again', async t => {
    const app = await openCheckout(t, old)
    const tab = new Tab()
    t.strictSame(await placeOf(tab.open(app)), NO_FLOW)
    for (const [at, place] of [AT_CART, AT_SHIPPING, PAID].entries()) {
      t.equal((await tab.take(app, STEPS[at])).status, 200)
      t.strictSame(await tab.open(app).resume(), { ...place, response: undefined })
    }
    t.strictSame(app.runs, STEPS)
  })

  t.test('stays where it is in a stale tab, whose step is refused', async t => {
    const app = await openCheckout(t, old)
    const tab = new Tab()
    await tab.take(app, '/cart', '/shipping')
    const stale = tab.duplicate()
    await tab.take(app, '/pay')
    t.strictSame(await placeOf(stale.open(app)), AT_SHIPPING)
    t.equal((await stale.take(app, '/pay')).status, 474)
    t.equal(payments(app), 1)
  })
}

function testKeptCalls(t, old) {
  async function begin(t) {
    const wait = freezeClock(t)
    const app = await openCheckout(t, old, { idempotent: true })
    const tab = new Tab()
    await tab.take(app, '/cart', '/shipping')

    const sent = []
    function send(url, init) {
      if (!url.endsWith('/ash/context')) sent.push(new URL(url).pathname)
      return fetch(url, init)
    }
    return { wait, app, tab, sent, reload: more => tab.open(app, { fetch: send, ...more }) }
  }

  t.test('repeats a call whose answer was lost, up to the end of retrySeconds', async t => {
    const { wait, app, tab, reload } = await begin(t)
    await tab.leaveDuring(app, '/pay')
    wait(RETRY_SECONDS)
    const { response, ...place } = await reload().resume()
    t.strictSame(place, PAID)
    t.equal(response.headers.get('idempotent-replayed'), 'true')
    t.equal(payments(app), 1)
  })

  t.test('rejects, and sends nothing, if an older call has no known end', async t => {
    const { wait, app, tab, sent, reload } = await begin(t)
    await tab.leaveDuring(app, '/pay')
    wait(RETRY_SECONDS + 1)
    for (let loads = 0; loads < 2; loads++) {
      const error = await reload()
        .resume()
        .catch(error => error)
      t.type(error, today.AshOutcomeError)
    }
    t.strictSame(sent, [])
  })

  t.test('does not repeat an older call that has succeeded', async t => {
    const { wait, app, tab, sent, reload } = await begin(t)
    await tab.take(app, '/pay')
    wait(RETRY_SECONDS + 1)
    t.strictSame(await reload().resume(), { ...PAID, response: undefined })
    t.strictSame(sent, [])
  })

  t.test('does not repeat a call for another user, and keeps it for its own', async t => {
    const { app, tab, sent, reload } = await begin(t)
    await tab.leaveDuring(app, '/pay')
    for (const headers of [BOB, {}]) {
      t.strictSame(await reload({ headers }).resume(), { ...NO_FLOW, response: undefined })
    }
    t.strictSame(sent, [])
    t.strictSame(await placeOf(reload()), PAID)
    t.equal(payments(app), 1)
  })

  t.test('does not repeat a call that it knows to be declined', async t => {
    const { app, tab, sent, reload } = await begin(t)
    app.nextRun(decline)
    t.equal((await tab.take(app, '/pay')).status, 402)
    t.strictSame(await reload().resume(), { ...AT_SHIPPING, response: undefined })
    t.strictSame(sent, [])
  })

  t.test('sends a call that has never arrived', async t => {
    const { app, tab, reload } = await begin(t)
    await tab.leaveDuring(app, '/pay', { arrives: false })
    t.strictSame(await placeOf(reload()), PAID)
    t.equal(payments(app), 1)
  })
}

function testTurns(t, openFleet) {
  // Where today's server sends a tab that has stayed at the cart. It knows the secret of a flow
  // only if it has opened it, and a released server's claim does not say where the flow has gone.
  const STALE_TAB = {
    'new new new': PAID,
    'new old new': PAID,
    'new new old': AT_CART,
    'new old old': AT_CART,
    'old new new': AT_CART,
    'old old new': AT_CART,
    'old new old': AT_CART,
    'old old old': AT_CART
  }

  t.test('take turns in one flow', async t => {
    const fleet = await openFleet(t)
    for (const [turns, stalePlace] of Object.entries(STALE_TAB)) {
      t.test(turns, async t => {
        const servers = turns.split(' ').map(name => fleet[name])
        const tab = new Tab()
        const { id } = await (await tab.take(servers[0], '/cart')).json()
        const stale = tab.duplicate()

        for (const [at, place] of [AT_SHIPPING, PAID].entries()) {
          const path = STEPS[at + 1]
          const before = tab.duplicate()
          t.has(await (await tab.take(servers[at + 1], path)).json(), { id, step: place.step })
          t.strictSame(await placeOf(tab.open(fleet.new)), place)

          for (const app of Object.values(fleet)) {
            const other = { method: 'POST', json: { other: true } }
            const response = await before.duplicate().open(app).fetch(path, other)
            t.equal(response.status, 474, 'the link is used on either server')
          }
        }
        t.strictSame(await placeOf(stale.open(fleet.new)), stalePlace)
        const runs = Object.values(fleet).flatMap(app => app.runs.splice(0))
        t.strictSame(runs.sort(), [...STEPS].sort())
      })
    }
  })

  t.test("today's server resumes a flow whose newest step the released one took", async t => {
    const fleet = await openFleet(t)
    const tab = new Tab()
    await tab.take(fleet.new, '/cart')
    await tab.take(fleet.old, '/shipping')
    const stale = tab.duplicate()
    await tab.take(fleet.new, '/pay')
    t.has(await refusalOf(await stale.open(fleet.new).fetch('/pay', { ...POST, json: {} })), {
      status: 474,
      last: 'POST /pay'
    })
    t.strictSame(await placeOf(stale.open(fleet.new)), PAID)
  })
}

function testClaims(t, openFleet) {
  const DIRECTIONS = [
    ['old', 'new'],
    ['new', 'old']
  ]
  for (const [holder, other] of DIRECTIONS) {
    t.test(`the ${other} one heeds the ${holder} one's claim, until it is given back`, async t => {
      const fleet = await openFleet(t)
      const tab = new Tab()
      await tab.take(fleet.new, '/cart', '/shipping')
      const second = tab.duplicate()
      const payOtherwise = () => second.open(fleet[other]).fetch('/pay', { ...POST, json: {} })

      const run = fleet[holder].holdNextRun()
      const paying = tab.take(fleet[holder], '/pay')
      await run.started
      t.equal((await payOtherwise()).status, 474)
      run.end(decline)
      t.equal((await paying).status, 402)

      t.strictSame(await placeOf(second.open(fleet.new)), AT_SHIPPING)
      t.equal((await payOtherwise()).status, 200)
    })
  }
}

function testRepeats(t, openFleet) {
  for (const opener of ['old', 'new']) {
    t.test(`today's server repeats a released one's call, in the ${opener} one's flow`, async t => {
      const wait = freezeClock(t)
      const fleet = await openFleet(t)
      const tab = new Tab()
      await tab.take(fleet[opener], '/cart', '/shipping')
      await tab.leaveDuring(fleet.old, '/pay')
      // Today's server says that the key is still held, so the call's age does not matter.
      wait(RETRY_SECONDS + 1)
      const { response, ...place } = await tab.open(fleet.new).resume()
      t.strictSame(place, PAID)
      t.equal(response.headers.get('idempotent-replayed'), 'true')
      t.equal(payments(fleet.old, fleet.new), 1)
    })
  }

  t.test("the released server replays a call under a context from today's", async t => {
    const fleet = await openFleet(t)
    const tab = new Tab()
    await tab.take(fleet.new, '/cart', '/shipping')
    await tab.leaveDuring(fleet.new, '/pay')
    const split = (url, init) =>
      fetch(url.endsWith('/pay') ? `${fleet.old.baseUrl}/pay` : url, init)
    const { response, ...place } = await tab.open(fleet.new, { fetch: split }).resume()
    t.strictSame(place, PAID)
    t.equal(response.headers.get('idempotent-replayed'), 'true')
    t.equal(payments(fleet.old, fleet.new), 1)
  })
}

function testReleasedClient(t, client) {
  async function begin(t, options) {
    const app = await openCheckout(t, today, { idempotent: true })
    const api = client.createClient({ baseUrl: app.baseUrl, headers: ANN, ...options })
    const flow = api.chain()
    await flow.fetch('/cart', POST)
    return { app, api, flow }
  }

  t.test('is told of the last step, and is not moved to it', async t => {
    const { app, api, flow } = await begin(t)
    const stale = api.chain(flow.save())
    const saved = stale.save()
    await flow.fetch('/shipping', POST)
    t.strictSame(await refusalOf(await stale.fetch('/pay', POST)), {
      status: 474,
      reason: 'followed',
      last: 'POST /shipping',
      pending: undefined
    })
    t.equal(stale.save(), saved)
    t.equal((await flow.fetch('/pay', POST)).status, 200)
    t.strictSame(app.runs, STEPS)
  })

  t.test('goes on from a redirect that a browser hides', async t => {
    const { app, flow } = await begin(t, { fetch: browserFetch })
    app.nextRun(redirect)
    t.equal((await flow.fetch('/shipping', POST)).status, 0)
    t.equal((await flow.fetch('/pay', POST)).status, 200)
  })
}

function testReplayedRedirects(t, client) {
  async function begin(t, send) {
    const app = await openCheckout(t, today, { idempotent: true })
    const api = client.createClient({ baseUrl: app.baseUrl, headers: ANN, fetch: send })
    const flow = api.chain()
    await flow.fetch('/cart', POST)
    app.nextRun(redirect)
    return { app, api, flow }
  }

  t.test('goes on from the hidden replay of a redirect that was lost', async t => {
    let hasLost = false
    const { app, flow } = await begin(t, async (url, init) => {
      const response = await browserFetch(url, init)
      if (hasLost || response.status !== 0) return response
      hasLost = true
      throw new TypeError('fetch failed')
    })
    t.equal((await flow.fetch('/shipping', POST)).status, 0)
    t.equal((await flow.fetch('/pay', POST)).status, 200)
    t.strictSame({ hasLost, runs: app.runs }, { hasLost: true, runs: STEPS })
  })

  t.test('goes on from the hidden replay that a second page gets, with no fork', async t => {
    const { app, api, flow } = await begin(t, browserFetch)
    const second = api.chain(flow.save())
    await flow.fetch('/shipping', POST)
    t.equal((await second.fetch('/shipping', POST)).status, 0)
    t.not(second.save(), flow.save())

    t.equal((await second.fetch('/pay', POST)).status, 200)
    t.equal((await flow.fetch('/pay', POST)).status, 474)
    t.strictSame(app.runs, STEPS)
  })

  t.test('goes on from a second click, after the hidden answer to the first', async t => {
    const { app, flow } = await begin(t, browserFetch)
    for (let clicks = 0; clicks < 3; clicks++) {
      t.equal((await flow.fetch('/shipping', POST)).status, 0)
    }
    t.equal((await flow.fetch('/pay', POST)).status, 200)
    t.strictSame(app.runs, STEPS)
  })
}
