// The stages of turning the plugin on in a live API, with the clients that are out there at each.
// The released client is the first release's, which lacks the most.
import t from 'tap'
import { bare, guarded, JSON_TYPE, listen } from '../support/app.js'
import { eventsOn } from '../support/events.js'
import { noRelease, released, today } from '../support/released.js'
import { post } from './shop.js'

const isNew = request => Number(request.headers['x-app-version']) >= 42

t.test('a rollout', { skip: noRelease }, async t => {
  const release = await released()
  const reported = eventsOn(t, 'reported')

  /** Clients that stay open while `deploy` replaces the server behind their one address. */
  function openSite(t) {
    const baseUrl = 'http://shop.test'
    const store = today.memoryStore()
    const site = { tamper: init => init }
    const send = (url, init) =>
      fetch(
        url.replace(baseUrl, site.origin),
        url.endsWith('/ash/context') ? init : site.tamper(init)
      )
    const unsigned = (path, { json, ...init }) =>
      send(baseUrl + path, {
        ...init,
        headers: { ...JSON_TYPE, ...init.headers },
        body: JSON.stringify(json)
      })

    site.clients = {
      unsigned: { fetch: unsigned },
      released: release.createClient({ baseUrl, fetch: send, headers: { 'x-app-version': '42' } }),
      today: today.createClient({
        baseUrl,
        fetch: send,
        headers: { 'x-app-version': '43' },
        withoutContext: 'send'
      })
    }
    site.deploy = async (options, routes = { '/pay': true }) => {
      site.app = bare(t)
      if (options) await site.app.register(today.ash, { store, global: true, ...options })
      for (const [path, config] of Object.entries(routes))
        site.app.post(path, guarded(config), site.app.echo)
      site.origin = await listen(site.app)
    }
    /**
     * How a call ends, in a word or two. On the way, it checks that the handler and the events
     * agree with that.
     */
    site.outcome = async (client, path = '/pay', init = {}) => {
      site.app.runs.length = reported.length = 0
      const response = await client
        .fetch(path, { ...post({ amount: 5, note: 'free' }), ...init })
        .catch(error => error)
      if (response instanceof Error) return response.name
      const report = response.headers.get('x-ash-report')
      t.equal(site.app.runs.length, response.ok ? 1 : 0)
      t.strictSame(
        reported.map(event => event.code),
        report ? [report] : []
      )
      if (!response.ok) return response.status
      return (await response.json()).ash ? 'verified' : (report ?? 'unchecked')
    }
    site.outcomes = async (...args) => {
      const found = {}
      for (const [name, client] of Object.entries(site.clients))
        found[name] = await site.outcome(client, ...args)
      return found
    }
    return site
  }

  t.test(
    'goes from no plugin to enforcing for all, and refuses nobody before their turn',
    async t => {
      const site = openSite(t)
      const changed = async () => {
        site.tamper = init => ({ ...init, body: '{"amount":500}' })
        return site.outcomes().finally(() => {
          site.tamper = init => init
        })
      }

      await site.deploy()
      t.strictSame(
        await site.outcomes(),
        { unsigned: 'unchecked', released: 'AshContextError', today: 'unchecked' },
        'ship the client'
      )

      await site.deploy({ enforce: false })
      // The client that found no context route asks again only after a while.
      const { now } = Date
      Date.now = () => now() + 600_000
      t.teardown(() => {
        Date.now = now
      })
      t.strictSame(
        await site.outcomes(),
        { unsigned: 'ASH_PROOF_MISSING', released: 'verified', today: 'verified' },
        'watch'
      )
      t.strictSame(await changed(), {
        unsigned: 'ASH_PROOF_MISSING',
        released: 'ASH_PROOF_INVALID',
        today: 'ASH_PROOF_INVALID'
      })

      await site.deploy({ enforce: isNew })
      t.strictSame(
        await site.outcomes(),
        { unsigned: 'ASH_PROOF_MISSING', released: 'verified', today: 'verified' },
        'enforce for new clients'
      )
      t.strictSame(await changed(), { unsigned: 'ASH_PROOF_MISSING', released: 460, today: 460 })

      await site.deploy({})
      t.strictSame(
        await site.outcomes(),
        { unsigned: 483, released: 'verified', today: 'verified' },
        'enforce for all'
      )
      t.strictSame(await changed(), { unsigned: 483, released: 460, today: 460 })
    }
  )

  /** A site that enforces, and whose clients have each made a call. */
  async function openTabs(t, routes) {
    const site = openSite(t)
    await site.deploy({}, routes)
    await site.outcomes()
    return site
  }

  t.test('adds a scope under open tabs', async t => {
    const site = await openTabs(t)
    await site.deploy({}, { '/pay': { scope: ['amount'] } })
    t.strictSame(await site.outcomes(), { unsigned: 483, released: 'verified', today: 'verified' })
  })

  t.test(
    'adds a signed header under open tabs, watching until the released client is gone',
    async t => {
      const site = await openTabs(t)
      const outcomes = () => site.outcomes('/pay', { headers: { 'x-tenant': 'tea' } })

      await site.deploy({}, { '/pay': { headers: ['x-tenant'], enforce: false } })
      t.match(await outcomes(), { released: /^ASH_/, today: /^ASH_/ }, 'the book is stale')
      t.match(
        await outcomes(),
        { released: /^ASH_/, today: 'verified' },
        'one report has taught it'
      )

      await site.deploy({}, { '/pay': { headers: ['x-tenant'] } })
      t.strictSame(await outcomes(), { unsigned: 483, released: 460, today: 'verified' })
    }
  )

  t.test('adds a flow under open tabs, watching until the pages use it', async t => {
    const site = await openTabs(t, { '/cart': true, '/pay': true })
    const routes = enforce => ({
      '/cart': { chain: 'start' },
      '/pay': { chain: { after: 'POST /cart' }, enforce }
    })
    async function checkout(client) {
      const flow = client.chain()
      return [await site.outcome(flow, '/cart'), await site.outcome(flow, '/pay')]
    }

    await site.deploy({}, routes(false))
    t.strictSame(await site.outcomes(), {
      unsigned: 'ASH_PROOF_MISSING',
      released: 'ASH_CHAIN_BROKEN',
      today: 'ASH_CHAIN_BROKEN'
    })
    for (const name of ['released', 'today'])
      t.strictSame(await checkout(site.clients[name]), ['verified', 'verified'], name)

    await site.deploy({}, routes(true))
    t.strictSame(await site.outcomes(), { unsigned: 483, released: 474, today: 474 })
    for (const name of ['released', 'today'])
      t.strictSame(await checkout(site.clients[name]), ['verified', 'verified'], name)
  })
})
