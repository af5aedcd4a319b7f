// Whatever Fastify takes for a handler's result ends a call in the same way, and reaches the
// client as it would without the plugin.
import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { runInNewContext } from 'node:vm'
import Fastify from 'fastify'
import Fastify50 from 'fastify50'
import t from 'tap'
import ash from 'fastify-ash'
import { bare, gate, guarded, listen, slowStore } from '../../support/app.js'
import { ask } from '../idempotency/till.js'
import { checkout, errorWith, KINDS } from './checkout.js'

const SECOND_THOUGHTS = {
  'declines, and then answers 200': [
    (request, reply) => {
      reply.code(402).send({ declined: true })
      reply.code(200).send({ paid: true })
    },
    'free'
  ],
  'declines, and then returns a value': [
    async (request, reply) => {
      reply.code(402).send({ declined: true })
      return { paid: true }
    },
    'free'
  ],
  'answers 201, and then throws': [
    async (request, reply) => {
      reply.code(201).send({ paid: true })
      throw errorWith({ statusCode: 400, headers: { 'x-error': 'yes' } })
    },
    'done'
  ],
  'answers 201, and then throws at once': [
    (request, reply) => {
      reply.code(201).send({ paid: true })
      throw new Error('no')
    },
    'done'
  ],
  'answers, and then changes the head': [
    (request, reply) => {
      reply.headers({ 'x-kept': 'a', 'x-changed': 'a', 'set-cookie': ['a=1'] }).send('paid')
      reply.code(500).type('text/html').removeHeader('x-kept')
      reply.headers({
        'x-changed': 'b',
        'x-new': 'b',
        'set-cookie': 'b=2',
        'x-ash-outcome': 'unknown'
      })
    },
    'done'
  ],
  'declines, and goes on unless the reply is sent': [
    async (request, reply) => {
      reply.code(402).send('declined')
      if (!reply.sent) request.server.runs.push('charged')
    },
    'free'
  ]
}

const OUR_HEADERS = /^(?:date|x-ash-server|x-ash-step|x-ash-outcome)$/
function seen({ statusCode, body, headers }) {
  const others = Object.entries(headers).filter(([name]) => !OUR_HEADERS.test(name))
  return { statusCode, body, headers: Object.fromEntries(others) }
}

for (const [version, make] of [
  ['5.0', Fastify50],
  ['of today', Fastify]
]) {
  for (const [kindName, kind] of Object.entries(KINDS)) {
    for (const [name, [pay, state]] of Object.entries(SECOND_THOUGHTS)) {
      t.test(
        `on Fastify ${version}, ${kindName} that ${name} gets Fastify's own answer`,
        async t => {
          const plain = await bare(t, {}, make).post('/pay', pay).inject().post('/pay')
          const shop = await checkout(t, kind, { pay, make, store: slowStore() })
          const first = await shop.pay()
          t.strictSame(seen(first), seen(plain))
          t.strictSame(shop.app.runs, [])
          t.equal(await shop.stateAfter(first), state)
        }
      )
    }
  }
}

t.test('a timeout does not replace an answer that waits for the store', async t => {
  const store = slowStore((operation, key, expected, next) => {
    return String(next).includes('"done"') && new Promise(resolve => setTimeout(resolve, 600))
  })
  const route = { handlerTimeout: 500 }
  const shop = await checkout(t, KINDS['an idempotent call'], {
    store,
    route,
    pay: async () => 'paid'
  })
  t.has(await shop.pay(), { statusCode: 200, body: 'paid' })
})

t.test('a handler that returns its reply is answered once, behind a slow later hook', async t => {
  let answers = 0
  const onSend = async () => {
    answers++
    await nextTurn()
  }
  const pay = async (request, reply) => reply.send('paid')
  const shop = await checkout(t, KINDS['an idempotent call'], { pay, route: { onSend } })
  t.equal((await shop.pay()).body, 'paid')
  t.equal(answers, 1)
})

t.test('of two answers that pass a slow earlier hook, only the first is sent', async t => {
  const app = bare(t)
  app.addHook('onSend', () => nextTurn())
  await app.register(ash, { store: slowStore(() => nextTurn()), subject: () => 'ann' })
  app.post('/pay', guarded({ idempotent: true }), (request, reply) => {
    reply.send('first')
    reply.send('second')
  })
  for (let times = 0; times < 2; times++) t.equal((await ask(app, 'k')).body, 'first')
  t.strictSame(
    app.logs.filter(line => line.level >= 40),
    []
  )
})

t.test('a handler that ends the raw response after its answer is left to that', async t => {
  const pay = (request, reply) => {
    reply.send('paid')
    reply.raw.end('raw')
  }
  const shop = await checkout(t, KINDS['an idempotent call'], { pay })
  t.equal((await shop.pay()).body, 'raw')
  t.equal((await shop.pay()).body, 'paid')
})

t.test('an answer that reaches our hook after the raw head has gone is left alone', async t => {
  const app = bare(t)
  app.addHook('onSend', () => nextTurn())
  await app.register(ash, { store: slowStore(), subject: () => 'ann' })
  app.post('/pay', guarded({ idempotent: true }), (request, reply) => {
    reply.header('x-ash-outcome', 'failed').send('paid')
    reply.raw.end('raw')
  })
  t.equal((await ask(app, 'k')).body, 'raw')
  t.equal((await ask(app, 'k')).headers['idempotent-replayed'], 'true')
  t.strictSame(
    app.logs.filter(line => line.level >= 40),
    []
  )
})

const ForeignPromise = runInNewContext('Promise')
const WAITS = {
  'a promise': left => left.then(() => {}),
  'a promise of another realm': left => new ForeignPromise(resolve => left.then(() => resolve())),
  'a thenable that runs each time that it is asked': (left, shop) => ({
    then(resolve) {
      shop.asked = (shop.asked ?? 0) + 1
      return left.then(() => resolve())
    }
  })
}
for (const [kindName, kind] of Object.entries(KINDS)) {
  for (const [name, wait] of Object.entries(WAITS)) {
    t.test(`${kindName} whose client has left succeeds with ${name} of nothing`, async t => {
      const [started, left] = [gate(), gate()]
      const pay = (request, reply) => {
        started.open()
        once(reply.raw, 'close').then(left.open)
        return wait(left, shop)
      }
      const shop = await checkout(t, kind, { pay })
      const { headers, payload } = await shop.sign()
      const client = httpRequest(`${await listen(shop.app)}/pay`, { method: 'POST', headers })
      client.on('error', () => {}).end(payload)
      await started
      client.destroy()
      await left
      await nextTurn()
      t.equal(await shop.stateAfter({ proof: headers['x-ash-proof'] }), 'done')
      t.equal(shop.asked ?? 1, 1)
    })
  }
}

const IN_ITS_PLACE = {
  'answers 200': async (request, reply) => reply.send('Please sign in.'),
  'answers 200 without returning the reply': async (request, reply) => {
    reply.send('Please sign in.')
  },
  hijacks: (request, reply) => {
    reply.hijack().raw.end('Please sign in.')
  },
  'outlasts the timeout': request => once(request.signal, 'abort')
}
for (const [name, turnAway] of Object.entries(IN_ITS_PLACE)) {
  t.test(`a step does not count when a hook ${name} before the handler`, async t => {
    const turns = [turnAway]
    const preHandler = (request, reply, done) =>
      turns.length > 0 ? turns.pop()(request, reply) : done()
    const route = { preHandler, handlerTimeout: 500, onSend: () => nextTurn() }
    const shop = await checkout(t, KINDS['a step'], {
      subject: undefined,
      route,
      pay: async () => 'paid'
    })
    const first = await shop.pay()
    t.equal(shop.runs, 0)
    t.equal((await ask(shop.app, undefined, { url: '/receipt', after: first })).statusCode, 474)
    t.equal((await shop.pay()).body, 'paid')
  })
}
