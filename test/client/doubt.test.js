// Calls to an idempotent route that have succeeded, though their client has not heard so.
import { mock } from 'node:test'
import t from 'tap'
import ash from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { bare, build, guarded, listen, slowStore } from '../support/app.js'
import { answered, ended, outcomeOf, roughShop, unsent } from './rough.js'

const PAY = { method: 'POST', json: { amount: 5 } }

/** A token is a user's name and a number. `meddle(send)` takes over the first try of a payment. */
async function shop(t, options, token, meddle) {
  const app = await build(t, {
    subject: request => request.headers.authorization?.split(' ')[0],
    ...options
  })
  app.post('/pay', guarded({ idempotent: true }), app.echo)
  const headers = new Headers(token && { authorization: token })
  let tries = 0
  const send = (url, init) =>
    url.endsWith('/pay') && tries++ === 0
      ? meddle(() => fetch(url, init), headers)
      : fetch(url, init)
  return { app, headers, api: createClient({ baseUrl: await listen(app), headers, fetch: send }) }
}

const loseAnswerAndUse = token => async (send, headers) => {
  await send()
  if (token) headers.set('authorization', token)
  else headers.delete('authorization')
  throw new TypeError('fetch failed')
}

for (const books of [true, false]) {
  for (const [before, after] of [
    ['ann 1', 'bob 1'],
    ['ann 1', undefined],
    [undefined, 'ann 1']
  ]) {
    t.test(
      `does not try again as ${after ?? 'a guest'} what ${before ?? 'a guest'} may have paid, books: ${books}`,
      async t => {
        const { app, api } = await shop(t, { books }, before, loseAnswerAndUse(after))
        const error = await api.fetch('/pay', PAY).catch(error => error)
        t.equal(app.runs.length, 1)
        t.has(error, { name: 'AshOutcomeError', idempotencyKey: app.runs[0].ash.idempotencyKey })
      }
    )
  }

  t.test(`tries again with the same user's new token, books: ${books}`, async t => {
    const { app, api } = await shop(t, { books }, 'ann 1', loseAnswerAndUse('ann 2'))
    t.equal((await api.fetch('/pay', PAY)).headers.get('idempotent-replayed'), 'true')
    t.equal(app.runs.length, 1)
  })
}

// In each, the server takes /pay for the wildcard's, so a client learns from an answer that it is
// idempotent.
const MISHINTED = {
  'only rewriteUrl leads to': {
    url: '/v2/pay',
    serverOptions: { rewriteUrl: request => request.url.replace(/^\/pay/, '/v2/pay') }
  },
  'was declared before the plugin': { url: '/pay', isEarly: true }
}

for (const [name, { url, serverOptions, isEarly }] of Object.entries(MISHINTED)) {
  for (const [after, outcome] of [
    ['bob 1', 'AshOutcomeError'],
    [undefined, 'AshOutcomeError'],
    ['ann 2', 200]
  ]) {
    t.test(
      `pays once as ann and then ${after ?? 'a guest'}, with single contexts, on a route that ${name}`,
      async t => {
        const app = bare(t, serverOptions)
        const declare = () => app.post(url, guarded({ idempotent: true }), app.echo)
        if (isEarly) declare()
        await app.register(ash, {
          books: false,
          subject: request => request.headers.authorization?.split(' ')[0]
        })
        if (!isEarly) declare()
        app.post('/*', app.echo)

        const headers = new Headers({ authorization: 'ann 1' })
        const fates = [send => send(), loseAnswerAndUse(after)]
        const send = (url, init) =>
          url.endsWith('/pay') && fates.length > 0
            ? fates.shift()(() => fetch(url, init), headers)
            : fetch(url, init)
        const api = createClient({ baseUrl: await listen(app), headers, fetch: send })
        await api.fetch('/pay', PAY)
        app.runs.length = 0

        t.equal(
          await api.fetch('/pay', PAY).then(
            response => response.status,
            error => error.name
          ),
          outcome
        )
        t.strictSame(
          app.runs.map(run => run.ash.subject),
          ['ann']
        )
      }
    )
  }
}

t.test(
  'says that the outcome is unknown when the store fails, as it then cannot tell of a copy that succeeded',
  async t => {
    let isDown = false
    const store = slowStore(() => {
      if (isDown) throw new Error('down')
    })
    const { app, api } = await shop(t, { store }, 'ann 1', async send => {
      await send()
      isDown = true
      return send()
    })
    const { status, headers } = await api.fetch('/pay', PAY)
    t.strictSame(
      [status, headers.get('x-ash-outcome'), headers.get('idempotency-key')],
      [500, 'unknown', app.runs[0].ash.idempotencyKey]
    )
  }
)

/** A proxy delivers the try, and sends it again when the store has forgotten its context. */
const resentLate = async send => {
  await send()
  mock.timers.tick(400_000)
  return send()
}
const spoilt = send => send({ 'x-ash-ts': '1' })

for (const [route, asking] of [
  ['does not answer', unsent],
  ['refuses', answered(401)]
]) {
  t.test(
    `gives the key when a late copy is refused as stale, and the context route then ${route}`,
    async t => {
      const rough = await roughShop(t, { '/pay': { idempotent: true } })
      rough.fates.push(send => {
        rough.asking = asking
        return resentLate(send)
      })
      const error = await ended(rough.client().fetch('/pay', PAY))
      t.equal(rough.app.runs.length, 1)
      t.has(error, { name: 'AshOutcomeError', idempotencyKey: rough.tries[0].key })
    }
  )
}

t.test('gives the key when a late copy of the last try is refused as stale', async t => {
  const rough = await roughShop(t, { '/pay': { idempotent: true } })
  rough.fates.push(spoilt, spoilt, resentLate)
  const response = await ended(rough.client().fetch('/pay', PAY))
  t.equal(rough.app.runs.length, 1)
  t.strictSame(outcomeOf(response), [482, 'unknown', rough.tries[0].key])
})

t.test('raises no doubt when the store would have known of a copy', async t => {
  const rough = await roughShop(t, { '/pay': { idempotent: true } })
  rough.fates.push(send => {
    rough.asking = answered(401)
    return spoilt(send)
  })
  t.has(await ended(rough.client().fetch('/pay', PAY)), { name: 'AshContextError', status: 401 })
})
