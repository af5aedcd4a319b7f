import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { freezeClock, gate, guarded, refused, until } from '../../support/app.js'
import { ask, plainStore, till } from './till.js'

const isCall = key => key.startsWith('idem:')
const declinesWhenAsked =
  (otherwise = () => 'paid') =>
  async (request, reply) =>
    request.headers['x-decline'] ? reply.code(402).send() : otherwise()
const decline = app => ask(app, 'k', { headers: { 'x-decline': '1' } })

const FAULTS = {
  'fails before it acts': () => {
    throw new Error('down')
  },
  'acts, and its reply is lost': run => {
    run()
    throw new Error('lost')
  },
  'is sent twice': run => {
    run()
    return run()
  }
}
for (const [name, fault] of Object.entries(FAULTS)) {
  t.test(
    `whichever one operation on a key ${name}, the call succeeds once and its answer is given`,
    async t => {
      let [count, faultAt] = [0, 0]
      let successes, operations
      const store = plainStore((run, operation, key) =>
        isCall(key) && ++count === faultAt ? fault(run) : run()
      )
      const app = await till(t, { store, pay: declinesWhenAsked(() => `charge ${++successes}`) })
      do {
        ;[count, successes] = [0, 0]
        const user = `user ${++faultAt}`
        await ask(app, 'k', { user, headers: { 'x-decline': '1' } })
        for (let times = 0; times < 2; times++) await ask(app, 'k', { user })
        operations = count
        count = Infinity
        t.strictSame(
          [(await ask(app, 'k', { user })).body, successes],
          ['charge 1', 1],
          `operation ${faultAt}`
        )
      } while (faultAt < operations)
    }
  )
}

t.test(
  'when the store stays down after the handler, the answer goes out and the key stays held',
  async t => {
    for (const [first, status, action] of [
      [app => ask(app, 'k'), 200, 'settled'],
      [decline, 402, 'freed']
    ]) {
      let isDown = false
      const store = plainStore(run => {
        if (isDown) throw new Error('down')
        return run()
      })
      const app = await till(t, {
        store,
        pay: (...args) => {
          isDown = true
          return declinesWhenAsked()(...args)
        }
      })
      t.equal((await first(app)).statusCode, status)
      isDown = false
      refused(t, await ask(app, 'k'), 409)
      t.match(app.logs.find(line => line.level === 50).msg, `could not be ${action}`)
    }
  }
)

t.test(
  'a key that is freed, and taken again near the end of its life, is held for a whole one',
  async t => {
    const tick = freezeClock(t)
    for (const declines of [[0], [0, 1], [0, 30, 28]]) {
      const paid = gate()
      const app = await till(t, {
        store: plainStore(),
        idempotencyTtlSeconds: 60,
        pay: declinesWhenAsked(() => paid)
      })
      for (const seconds of declines) {
        tick(seconds)
        refused(t, await decline(app), 402)
      }
      tick(59 - declines.reduce((sum, seconds) => sum + seconds))
      const running = ask(app, 'k')
      await until(() => app.charges.length > declines.length)
      tick(2)
      refused(t, await ask(app, 'k'), 409)
      paid.open('paid')
      await running
      tick(57)
      t.equal((await ask(app, 'k')).headers['idempotent-replayed'], 'true')
      tick(1)
      t.strictSame([(await ask(app, 'k')).body, app.charges.length], ['paid', declines.length + 2])
    }
  }
)

t.test(
  'one of two calls runs, wherever in the first a freed key expires and the second comes',
  async t => {
    const tick = freezeClock(t)
    let [count, cutAt] = [Infinity, 0]
    let user
    const store = plainStore(async (run, operation, key) => {
      if (isCall(key) && ++count === cutAt) {
        tick(2)
        await ask(app, 'k', { user })
      }
      return run()
    })
    const app = await till(t, { store, idempotencyTtlSeconds: 60, pay: declinesWhenAsked() })
    for (cutAt = 1; cutAt <= 10; cutAt++) {
      ;[count, user, app.charges] = [Infinity, `user ${cutAt}`, []]
      await ask(app, 'k', { user, headers: { 'x-decline': '1' } })
      tick(59)
      count = 0
      await ask(app, 'k', { user })
      t.strictSame(
        [(await ask(app, 'k', { user })).body, app.charges.length],
        ['paid', 2],
        `operation ${cutAt}`
      )
    }
  }
)

t.test('a key whose entry keeps changing hands gets 409', async t => {
  for (const stuck of [/^idem:\w+$/, /^idem:\w+:/]) {
    let isStuck = false
    const store = plainStore((run, operation, key) =>
      isStuck && stuck.test(key) ? { add: false, get: undefined, swap: false }[operation] : run()
    )
    const app = await till(t, { store, pay: declinesWhenAsked() })
    await decline(app)
    isStuck = true
    refused(t, await ask(app, 'k'), 409)
    isStuck = false
    t.equal((await ask(app, 'k')).body, 'paid')
  }
})

t.test('keeps the answer of a handler that has outlived its entry', async t => {
  const tick = freezeClock(t)
  const app = await till(t, {
    idempotencyTtlSeconds: 60,
    pay: async () => {
      tick(61)
      return 'paid'
    }
  })
  await ask(app, 'k')
  t.strictSame([(await ask(app, 'k')).body, app.charges], ['paid', ['k']])
})

t.test('a timeout that answers before the handler has started frees the key', async t => {
  const [timedOut, freed] = [gate(), gate()]
  const store = plainStore(async (run, operation, key) => {
    if (isCall(key)) await timedOut
    if (isCall(key) && operation === 'swap') freed.open()
    return run()
  })
  const app = await till(t, { store, route: { handlerTimeout: 500 } })
  t.equal((await ask(app, 'k')).statusCode, 503)
  timedOut.open()
  await freed
  t.strictSame([(await ask(app, 'k')).statusCode, app.charges], [201, ['k']])
})

t.test('refuses a corrupt entry with 500, and does not log it', async t => {
  for (const value of [
    '1|{"hidden',
    '2|{"state":"running"}',
    '1|{"state":"done"}',
    '1|{"state":"hidden"}',
    '1|null'
  ]) {
    const app = await till(t, {
      store: plainStore((run, operation, key) =>
        isCall(key) ? operation === 'get' && value : run()
      )
    })
    refused(t, await ask(app, 'k'), 500)
    t.match(app.logs.find(line => line.level === 50).cause, /corrupt/)
    t.notMatch(JSON.stringify(app.logs), /hidden/)
    t.strictSame(app.charges, [])
  }
})

t.test(
  'with no room for an answer, refuses before the handler runs, and serves the rest',
  async t => {
    const app = await till(t, {
      store: memoryStore({ maxAnswerBytes: 150_000 }),
      pay: async () => 'x'.repeat(60_000)
    })
    app.post('/note', guarded(), app.echo)
    await ask(app, 'first')
    const full = await ask(app, 'second')
    t.strictSame(
      [full.statusCode, Number(full.headers['retry-after']) > 0, app.charges],
      [500, true, ['first']]
    )
    t.match(app.logs.find(line => line.level === 50).cause, /maxAnswerBytes/)
    t.equal((await ask(app, 'first')).body.length, 60_000)
    t.equal((await ask(app, undefined, { url: '/note' })).statusCode, 200)
  }
)
