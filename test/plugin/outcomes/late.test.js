// Handlers that end after `handlerTimeout` has answered for them.
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { createClient } from 'fastify-ash/client'
import { gate, listen, slowStore } from '../../support/app.js'
import { plainStore, STORES } from '../idempotency/till.js'
import { checkout, errorWith, KINDS } from './checkout.js'

const CALL = KINDS['an idempotent call']
const STEP = KINDS['an idempotent step']

/** Lets a payment time out, and then its handler go on. `handler` gets a promise of that moment. */
async function timedOut(t, kind, handler, { route, ...options } = {}) {
  const resumed = gate()
  const pay = (request, reply) => handler(resumed, reply, request)
  const shop = await checkout(t, kind, {
    pay,
    route: { handlerTimeout: 100, ...route },
    ...options
  })
  const first = await shop.pay()
  t.has(first, { statusCode: 503, headers: { 'x-ash-outcome': 'unknown' } })
  t.equal(await shop.stateAfter(first), 'held', 'held while the handler runs')
  resumed.open()
  await nextTurn()
  return Object.assign(shop, { first })
}

const late = end => async (resumed, reply) => {
  await resumed
  return end(reply)
}
const throwing = fields =>
  late(() => {
    throw errorWith(fields)
  })
const UNKNOWN = { 'x-ash-outcome': 'unknown' }

const ENDS = {
  'returns a value': [late(() => ({ paid: true })), 'done'],
  'returns without a word': [late(() => {}), 'done'],
  'sends from a callback': [
    (resumed, reply) => {
      resumed.then(() => reply.send('paid'))
    },
    'done'
  ],
  'returns a stream': [late(() => Readable.from(['paid'])), 'done'],
  'declines with 402': [late(reply => reply.code(402).send()), 'free'],
  'declines on the raw response': [
    late(reply => {
      reply.raw.statusCode = 402
    }),
    'free'
  ],
  'returns a Response of 402': [late(() => new Response(null, { status: 402 })), 'free'],
  'returns its reply, and declines from a callback': [
    async (resumed, reply) => {
      resumed.then(() => reply.status(402).send())
      return reply
    },
    'free'
  ],
  'throws a 402': [throwing({ statusCode: 402 }), 'free'],
  'throws a 402 that names it status': [throwing({ status: 402 }), 'free'],
  'sends an error with 402': [late(reply => reply.code(402).send(new Error('no'))), 'free'],
  'throws a 402 that declares doubt': [throwing({ statusCode: 402, headers: UNKNOWN }), 'held'],
  'answers, and then throws a 402': [
    late(reply => {
      reply.send('paid')
      throw errorWith({ statusCode: 402 })
    }),
    'done'
  ],
  'throws some other error': [throwing({}), 'held'],
  'answers 503 itself': [late(reply => reply.code(503).send('busy')), 'held'],
  'declares doubt': [late(reply => reply.headers(UNKNOWN).send('wait')), 'held'],
  'hijacks its reply': [
    late(reply => {
      reply.hijack()
    }),
    'held'
  ],
  'calls the not-found handler': [
    late(reply => {
      reply.callNotFound()
    }),
    'held'
  ],
  'has a serializer that throws': [
    late(reply => {
      reply.type('text/plain').serializer(() => {
        throw new Error('no')
      })
      return 'paid'
    }),
    'held'
  ]
}

for (const [kindName, kind] of Object.entries(KINDS)) {
  for (const [name, [handler, state]] of Object.entries(ENDS)) {
    t.test(`${kindName} is ${state} when its late handler ${name}`, async t => {
      const shop = await timedOut(t, kind, handler)
      t.equal(await shop.stateAfter(shop.first), state)
    })
  }
}

t.test('over a socket, the client gets the late answer, and its flow goes on', async t => {
  const timeoutSeen = gate()
  const pay = () => timeoutSeen.then(() => 'paid')
  const shop = await checkout(t, STEP, { pay, route: { handlerTimeout: 100 } })
  const watched = async (url, init) => {
    const response = await fetch(url, init)
    if (response.status === 503) timeoutSeen.open()
    return response
  }
  const flow = createClient({ baseUrl: await listen(shop.app), fetch: watched }).chain()
  // No body, as Fastify stops its timer once it has read one from a socket.
  const send = path => flow.fetch(path, { method: 'POST' })
  await send('/cart')
  t.equal(await (await send('/pay')).text(), 'paid')
  t.equal((await send('/receipt')).status, 200)
  t.equal(shop.runs, 1)
})

for (const [name, makeStore, skip] of STORES) {
  t.test(`a late end reaches ${name} before close() resolves`, { skip }, async t => {
    for (const [end, state] of [
      ['returns a value', 'done'],
      ['declines with 402', 'free']
    ]) {
      const store = await makeStore(t)
      const shop = await timedOut(t, CALL, ENDS[end][0], { store })
      await shop.app.close()
      const other = await checkout(t, CALL, { store, pay: async () => 'anew' })
      t.equal(await other.stateAfter(shop.first), state)
    }
  })
}

t.test('a late answer is kept though the doubt before it could not be written', async t => {
  let isDown = true
  const store = plainStore((run, operation, key, expected, next) => {
    if (isDown && String(next).includes('"unknown"')) throw new Error('down')
    return run()
  })
  const shop = await timedOut(t, CALL, ENDS['returns a value'][0], { store })
  isDown = false
  await shop.app.close()
  const other = await checkout(t, CALL, { store, pay: async () => 'anew' })
  t.equal((await other.pay()).body, '{"paid":true}')
})

const MINE = Symbol('mine')
const ANSWERS = {
  'status and headers from before and after the timeout': [
    async (resumed, reply) => {
      reply.code(201).header('x-early', 'a').header('x-dropped', 'b')
      await resumed
      reply.headers({ location: '/orders/1' }).removeHeader('x-dropped')
      return { id: 1 }
    }
  ],
  'a redirect': [late(reply => reply.redirect('/receipt', 303))],
  'text with a type': [late(reply => reply.type('application/json; charset=utf-8').send('{}'))],
  bytes: [late(() => Buffer.from([0xff, 0]))],
  'a response schema': [
    late(reply => reply.code(201).send({ id: 1, secret: 2 })),
    {
      schema: { response: { 201: { type: 'object', properties: { id: { type: 'number' } } } } }
    }
  ],
  'a preSerialization hook that reads what another hook left on the reply': [
    late(() => ({ id: 1 })),
    {
      preHandler: async (request, reply) => {
        Object.assign(reply, { shop: 'tea', [MINE]: 2 })
      },
      preSerialization: async (request, reply, payload) => ({
        payload,
        shop: reply.shop,
        mine: reply[MINE]
      })
    }
  ],
  'a serializer that a hook has set': [
    late(() => ({ id: 1 })),
    {
      preHandler: async (request, reply) => {
        reply.type('text/x-own').serializer(value => `<${value.id}>`)
      }
    }
  ]
}
for (const [name, [handler, route]] of Object.entries(ANSWERS)) {
  t.test(`a late answer with ${name} is replayed as a timely one is`, async t => {
    const timely = await checkout(t, CALL, {
      route,
      pay: (request, reply) => handler(undefined, reply)
    })
    await timely.pay()
    const [expected, found] = [
      await timely.pay(),
      await (await timedOut(t, CALL, handler, { route })).pay()
    ]
    t.equal(found.statusCode, expected.statusCode)
    t.strictSame(found.rawPayload, expected.rawPayload)
    t.strictSame({ ...found.headers, date: '' }, { ...expected.headers, date: '' })
    t.equal(found.headers['idempotent-replayed'], 'true')
  })
}

t.test('a late answer that cannot be serialized leaves doubt', async t => {
  const route = { schema: { response: { 200: { type: 'object', required: ['id'] } } } }
  const shop = await timedOut(
    t,
    STEP,
    late(() => ({})),
    { route }
  )
  t.equal(await shop.stateAfter(shop.first), 'held')
})

t.test("an error handler's slow answer is not taken for the handler's", async t => {
  const errorHandler = async (error, request, reply) => {
    await nextTurn()
    return reply.code(503).header('x-sorry', 'yes').send('later')
  }
  const shop = await timedOut(
    t,
    STEP,
    late(() => 'paid'),
    { route: { errorHandler } }
  )
  const repeat = await shop.pay()
  t.has(repeat, { statusCode: 200, body: 'paid' })
  t.equal(repeat.headers['x-sorry'], undefined)
})

t.test("a handler that ends while the timeout's answer is being made", async t => {
  const ENDS_MEANWHILE = [
    [() => 'paid', 'done'],
    [reply => reply.code(402).send(), 'held']
  ]
  for (const [end, state] of ENDS_MEANWHILE) {
    const [erred, ended] = [gate(), gate()]
    const onError = async () => {
      erred.open()
      await ended
      await nextTurn()
    }
    const pay = (request, reply) =>
      erred.then(() => {
        ended.open()
        return end(reply)
      })
    const shop = await checkout(t, STEP, { pay, route: { handlerTimeout: 100, onError } })
    const first = await shop.pay()
    await nextTurn()
    t.equal(await shop.stateAfter(first), state)
  }
})

t.test('a handler that stops on request.signal leaves doubt', async t => {
  const pay = async ({ signal }) => {
    await once(signal, 'abort')
    signal.throwIfAborted()
  }
  const shop = await checkout(t, STEP, { pay, store: slowStore(), route: { handlerTimeout: 500 } })
  const first = await shop.pay()
  t.equal(first.statusCode, 503)
  t.equal(await shop.stateAfter(first), 'held')
})

t.test(
  'an answer that came in time, and that a slow hook held past the timeout, counts',
  async t => {
    const isTimeout = error => error.code === 'FST_ERR_HANDLER_TIMEOUT'
    let isSlow = true
    const SLOW = [
      [
        async () => ({ paid: true }),
        'done',
        {
          preSerialization: () => {
            const wasSlow = isSlow
            isSlow = false
            return wasSlow ? new Promise(() => {}) : Promise.resolve()
          }
        }
      ],
      [
        async () => {
          throw errorWith({ statusCode: 402 })
        },
        'free',
        {
          errorHandler: (error, request, reply) => {
            if (isTimeout(error)) reply.code(503).send()
          }
        }
      ]
    ]
    for (const [pay, state, route] of SLOW) {
      const shop = await checkout(t, STEP, { pay, route: { handlerTimeout: 100, ...route } })
      const first = await shop.pay()
      await nextTurn()
      t.equal(first.statusCode, 503)
      t.equal(await shop.stateAfter(first), state)
    }
  }
)

t.test(
  "the call stays in doubt if Fastify's reply can no longer be made by its constructor",
  async t => {
    const preHandler = async (request, reply) => {
      reply.constructor = undefined
    }
    const shop = await timedOut(
      t,
      STEP,
      late(() => 'paid'),
      { route: { preHandler } }
    )
    t.equal(await shop.stateAfter(shop.first), 'held')
  }
)
