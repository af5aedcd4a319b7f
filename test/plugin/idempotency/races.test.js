// Tries of one call that overtake one another inside the server.
import t from 'tap'
import { createClient } from 'fastify-ash/client'
import { gate, listen, refused, tally } from '../../support/app.js'
import { ask, plainStore, signed, STORES, till } from './till.js'

for (const books of [true, false]) {
  t.test(
    `a caller who is told of a decline is not charged, wherever the first try stalls, books: ${books}`,
    async t => {
      let stall
      const store = plainStore(async run => {
        if (--stall.countdown === 0) await stall.begin()
        return run()
      })
      // The card is declined until the caller has heard so.
      const app = await till(t, {
        store,
        books,
        pay: (request, reply) => reply.code(stall.isTold ? 201 : 402).send()
      })
      const baseUrl = await listen(app)

      for (let operation = 1; ; operation++) {
        const [stalled, resumed] = [gate(), gate()]
        let firstTry
        stall = { countdown: -1, begin: () => stalled.open() ?? resumed }
        async function send(url, init) {
          if (!url.endsWith('/pay') || firstTry) return fetch(url, init)
          stall.countdown = operation
          firstTry = fetch(url, init)
          return (
            (await Promise.race([firstTry, stalled])) ??
            Promise.reject(new TypeError('fetch failed'))
          )
        }
        const answer = await createClient({ baseUrl, fetch: send, retrySeconds: 1 }).fetch('/pay', {
          method: 'POST',
          json: {}
        })
        stall.isTold = true
        resumed.open()
        const isCharged = (await firstTry).ok
        t.strictSame(
          [answer.status, answer.headers.get('x-ash-outcome')],
          isCharged || answer.status === 409 ? [409, 'unknown'] : [402, 'failed'],
          `operation ${operation}`
        )
        if (stall.countdown > 0) break
      }
    }
  )
}

for (const [name, makeStore, skip] of STORES) {
  t.test(
    `of twenty copies of one try, one runs and the rest get 452, on ${name}`,
    { skip },
    async t => {
      const app = await till(t, { store: await makeStore(t) })
      const request = await signed(app, 'k')
      t.strictSame(
        tally(await Promise.all(Array.from({ length: 20 }, () => app.inject(request)))),
        { 201: 1, 452: 19 }
      )
      t.strictSame([(await ask(app, 'k')).json(), app.charges], [{ charge: 1 }, ['k']])
    }
  )
}

t.test('a copy that comes to the key after its try was declined leaves the key free', async t => {
  const [stalled, resumed] = [gate(), gate()]
  const preHandler = async request => request.headers['x-copy'] && (stalled.open() ?? resumed)
  const app = await till(t, {
    route: { preHandler },
    pay: (request, reply) => reply.code(app.charges.length === 1 ? 402 : 201).send()
  })
  const request = await signed(app, 'k')
  const copy = app
    .inject({ ...request, headers: { ...request.headers, 'x-copy': '1' } })
    .then(response => response)
  await stalled
  refused(t, await app.inject(request), 402)
  resumed.open()
  refused(t, await copy, 452)
  t.equal((await ask(app, 'k')).statusCode, 201)
})

t.test('a try that got 409 is used up, so a copy of it never gets the answer', async t => {
  const [started, paid] = [gate(), gate()]
  const app = await till(t, { pay: () => started.open() ?? paid })
  const running = ask(app, 'k')
  await started
  const early = await signed(app, 'k')
  refused(t, await app.inject(early), 409)
  paid.open('paid')
  await running
  refused(t, await app.inject(early), 452)
})

t.test(
  'a copy that finds the key in the hands of its own try leaves the context to that try',
  async t => {
    const [stalled, resumed] = [gate(), gate()]
    const store = plainStore(async (run, operation, key) => {
      const result = run()
      if (operation === 'add' && key.startsWith('idem:') && result)
        await (stalled.open() ?? resumed)
      return result
    })
    const app = await till(t, { store })
    const request = await signed(app, 'k')
    const first = app.inject(request).then(response => response)
    await stalled
    refused(t, await app.inject(request), 452)
    resumed.open()
    t.equal((await first).statusCode, 201)
  }
)
