// No way out of a call that has a key looks final, unless the server has said how the call ended.
import { mock } from 'node:test'
import t from 'tap'
import { OpenKeys } from '../../dist/client/idempotency/open-keys.js'
import { bare } from '../support/app.js'
import { clientOf, post, times } from '../support/books.js'
import { answered, ended, lost, outcomeOf, roughShop, unsent } from './rough.js'

const DAY_MS = 86_400_000
const SEND = { withoutContext: 'send' }
const NO_RETRIES = { retrySeconds: 0 }
const PAY = { '/pay': { idempotent: true } }
const CHECKOUT = {
  '/cart': { chain: 'start' },
  '/pay': { idempotent: true, chain: { after: 'POST /cart', fromGuest: true } }
}
const IN_DOUBT = { name: 'AshOutcomeError' }

const withKey = (key = 'k') => post(undefined, { headers: { 'idempotency-key': key } })
const isMarked = response => response.headers.get('x-ash-outcome') === 'unknown'

/** What a browser gives for a redirect that it has not followed. */
const opaqueRedirect = () => Response.error()

/** Sends every request as `session.user`. As with a cookie, the client cannot see who that is. */
function signInUnseen(shop, user) {
  const asUser = send => send({ authorization: session.user })
  const session = { user, lost: send => lost(() => asUser(send)) }
  shop.asking = shop.otherwise = asUser
  return session
}

for (const books of [true, false]) {
  t.test(`a machine that sleeps until the key has expired gives up, books: ${books}`, async t => {
    const shop = await roughShop(t, PAY, { books, idempotencyTtlSeconds: 40 })
    shop.fates.push(send =>
      lost(send).finally(() => {
        setTimeout(() => mock.timers.setTime(Date.now() + 45_000), 10)
      })
    )
    const error = await ended(shop.client().fetch('/pay', post()))
    t.has(error, { ...IN_DOUBT, idempotencyKey: shop.tries[0].key })
    t.equal(shop.tries.length, 1)
  })

  t.test(`it also gives up if only the server's clock has moved, books: ${books}`, async t => {
    const shop = await roughShop(t, PAY, { books })
    shop.fates.push(send =>
      lost(send).finally(() => {
        shop.asking = ask => {
          mock.timers.setTime(Date.now() + 2 * DAY_MS)
          return ask().finally(() => mock.timers.setTime(Date.now() - 2 * DAY_MS))
        }
      })
    )
    t.has(await ended(shop.client().fetch('/pay', post())), IN_DOUBT)
    t.equal(shop.tries.length, 1)
  })
}

const FAILING_CONTEXT_ROUTES = {
  'answers 500': answered(500),
  'answers 503': answered(503),
  'cannot be reached': unsent
}
for (const [name, asking] of Object.entries(FAILING_CONTEXT_ROUTES)) {
  for (const withoutContext of ['send', 'reject']) {
    t.test(`own key, '${withoutContext}', and a context route that ${name}: doubt`, async t => {
      const shop = await roughShop(t, PAY, { enforce: false })
      shop.asking = asking
      const error = await ended(shop.client({ withoutContext }).fetch('/pay', withKey()))
      t.has(error, { ...IN_DOUBT, idempotencyKey: 'k', cause: { name: 'AshContextError' } })
      t.strictSame(shop.tries, [])
    })
  }

  t.test(`a step that has a key is not sent unsigned if the context route ${name}`, async t => {
    const shop = await roughShop(t, CHECKOUT, { enforce: false })
    const flow = shop.client().chain()
    await flow.fetch('/cart', post())
    shop.asking = asking
    const reloaded = shop.client(SEND).chain(flow.save())
    const end = await ended(reloaded.fetch('/pay', post()))
    t.notOk(end.ok)
    t.equal(shop.tries.length, 1)
  })
}

t.test(
  "with 'send', the context route's 401 reaches the app, marked as no word on its key",
  async t => {
    const shop = await roughShop(t, PAY, { enforce: false })
    shop.asking = answered(401)
    const response = await ended(shop.client(SEND).fetch('/pay', withKey()))
    t.strictSame(outcomeOf(response), [401, 'unknown', 'k'])
    t.strictSame(shop.tries, [])
  }
)

t.test("with 'send', an own key goes to a server that has no plugin, each time", async t => {
  const app = bare(t)
  app.post('/pay', app.echo)
  const api = clientOf(app, SEND)
  await api.fetch('/pay', withKey())
  await api.fetch('/pay', withKey('other'))
  t.strictSame(api.trips(), ['context', '/pay 200', 'context', '/pay 200'])
})

t.test(
  "with 'send', a repeat is not sent unsigned when the context route has vanished",
  async t => {
    const shop = await roughShop(t, PAY, { enforce: false, books: false })
    const api = shop.client({ ...SEND, ...NO_RETRIES })
    shop.fates.push(lost)
    const { idempotencyKey } = await ended(api.fetch('/pay', post()))
    shop.asking = answered(404)
    const response = await ended(api.fetch('/pay', withKey(idempotencyKey)))
    t.strictSame(outcomeOf(response), [404, 'unknown', idempotencyKey])
    t.equal(shop.app.runs.length, 1)
  }
)

t.test("with 'send', a path with a bad escape still goes out", async t => {
  const shop = await roughShop(t, { '/pay/:id': true })
  const api = shop.client(SEND)
  await api.prefetch()
  shop.asking = answered(404)
  await ended(api.fetch('/pay/%zz', post()))
  t.equal(shop.tries.length, 1)
  t.strictSame(shop.app.runs, [])
})

t.test("a refusal of a call with an own key is marked, but not the handler's decline", async t => {
  const decline = (request, reply) => reply.code(402).send({})
  const shop = await roughShop(t, { '/pay': [{ idempotent: true }, decline] })
  const api = shop.client()
  shop.fates.push(answered(401))
  t.strictSame(outcomeOf(await api.fetch('/pay', withKey())), [401, 'unknown', 'k'])
  t.strictSame(outcomeOf(await api.fetch('/pay', withKey())), [402, 'failed', null])
})

for (const books of [true, false]) {
  t.test(`a key in doubt is repeated only by the user who sent it, books: ${books}`, async t => {
    const shop = await roughShop(t, PAY, { books })
    const api = shop.client(NO_RETRIES)
    const session = signInUnseen(shop, 'ann')
    shop.fates.push(session.lost)
    t.has(await ended(api.fetch('/pay', withKey())), IN_DOUBT)

    session.user = 'bob'
    t.has(await ended(api.fetch('/pay', withKey())), { ...IN_DOUBT, idempotencyKey: 'k' })
    session.user = 'ann'
    const repeat = await ended(api.fetch('/pay', withKey()))
    t.equal(repeat.headers.get('idempotent-replayed'), 'true')
    t.equal(shop.app.runs.length, 1)

    session.user = 'bob'
    await ended(api.fetch('/pay', withKey()))
    t.equal(shop.app.runs.at(-1).ash.subject, 'bob', 'once settled, the key is free for others')
  })
}

t.test('a key is not held for a user under whom no try of it has run', async t => {
  const shop = await roughShop(t, PAY)
  const api = shop.client()
  const session = signInUnseen(shop, 'ann')
  await api.prefetch()
  // Bob's first try is signed from Ann's book, and never arrives.
  session.user = 'bob'
  shop.fates.push(unsent)
  t.has(await ended(api.fetch('/pay', withKey())), IN_DOUBT)
  t.equal((await ended(api.fetch('/pay', withKey()))).status, 200)
  t.strictSame(
    shop.app.runs.map(run => run.ash.subject),
    ['bob']
  )
})

t.test('a key stays held for a user if any of its tries has run', async t => {
  const shop = await roughShop(t, PAY)
  const api = shop.client()
  const session = signInUnseen(shop, 'ann')
  shop.fates.push(session.lost, () => {
    session.user = 'bob'
    return unsent()
  })
  t.has(await ended(api.fetch('/pay', withKey())), IN_DOUBT)
  t.has(await ended(api.fetch('/pay', withKey())), IN_DOUBT)
  t.strictSame(
    shop.app.runs.map(run => run.ash.subject),
    ['ann']
  )
})

t.test('a key in doubt is not sent to a route that does not keep keys', async t => {
  const shop = await roughShop(t, { ...PAY, '/plain': true })
  const api = shop.client(NO_RETRIES)
  shop.fates.push(lost)
  await ended(api.fetch('/pay', withKey()))
  t.has(await ended(api.fetch('/plain', withKey())), IN_DOUBT)
  t.equal(shop.app.runs.length, 1)
})

t.test('a guest whose step is in doubt may sign in and take it again', async t => {
  const shop = await roughShop(t, CHECKOUT)
  const headers = new Headers()
  const flow = shop.client({ ...NO_RETRIES, headers }).chain()
  await flow.fetch('/cart', post())
  shop.fates.push(unsent)
  t.has(await ended(flow.fetch('/pay', post())), IN_DOUBT)
  headers.set('authorization', 'ann')
  t.equal((await ended(flow.fetch('/pay', post()))).status, 200)
})

t.test('a client forgets its oldest key in doubt, past 1024', async t => {
  const keys = new OpenKeys()
  times(1025, number => keys.open(`key ${number}`, 'ann'))
  t.strictSame(
    ['key 0', 'key 1', 'key 1024'].map(key => keys.has(key)),
    [false, true, true]
  )
})

t.test('a reloaded flow cannot know that a refused step has not run before', async t => {
  const shop = await roughShop(t, CHECKOUT)
  const flow = shop.client().chain()
  await flow.fetch('/cart', post())
  const isMarkedAfter = async (paying, status) => {
    shop.fates.push(answered(status))
    return isMarked(await ended(paying.fetch('/pay', post())))
  }
  const reloaded = () => shop.client().chain(flow.save())
  t.equal(await isMarkedAfter(flow, 401), false)
  t.equal(await isMarkedAfter(reloaded(), 401), true)
  t.equal(await isMarkedAfter(reloaded(), 400), false, 'an earlier copy was as bad')
})

const ASIDES = {
  "a proxy's redirect": answered(302, { location: '/sign-in' }),
  'a redirect that the browser hides': opaqueRedirect,
  "a hook's sign-in page": send => send({ 'x-signed-out': '1' })
}
for (const [name, aside] of Object.entries(ASIDES)) {
  t.test(`${name} does not settle a call that is in doubt`, async t => {
    const preHandler = async (request, reply) => {
      if (request.headers['x-signed-out']) return reply.send('Please sign in.')
    }
    const shop = await roughShop(t, { '/pay': [{ idempotent: true }, undefined, { preHandler }] })
    shop.fates.push(lost, aside)
    const response = await ended(shop.client().fetch('/pay', post()))
    t.ok(isMarked(response))
    t.equal(response.headers.get('idempotency-key'), shop.tries[0].key)
    t.equal(shop.app.runs.length, 1)
  })
}

t.test("a proxy's redirect does not move a flow whose step is in doubt", async t => {
  const shop = await roughShop(t, CHECKOUT)
  const flow = shop.client().chain()
  await flow.fetch('/cart', post())
  shop.fates.push(lost, answered(302, { location: '/sign-in' }))
  await ended(flow.fetch('/pay', post()))
  const repeat = await ended(flow.fetch('/pay', post()))
  t.equal(repeat.headers.get('idempotent-replayed'), 'true')
})

t.test('a redirect with no doubt before it is not marked', async t => {
  const pay = (request, reply) => reply.redirect('/thanks')
  const shop = await roughShop(t, { '/pay': [{ idempotent: true }, pay] })
  t.strictSame(outcomeOf(await shop.client().fetch('/pay', withKey())), [302, null, null])
})

t.test('a call that has slept past its time gives that as the cause', async t => {
  const shop = await roughShop(t, PAY)
  const api = shop.client()
  await api.prefetch()
  shop.fates.push(lost)
  shop.asking = send => {
    mock.timers.tick(DAY_MS)
    return send()
  }

  const error = await ended(api.fetch('/pay', post()))

  t.equal(error.name, 'AshOutcomeError')
  t.equal(error.cause.message, 'The time for retries is over.')
  t.equal(shop.tries.length, 1)
})
