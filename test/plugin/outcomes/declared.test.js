// What a handler may say of its own outcome.
import Fastify50 from 'fastify50'
import t from 'tap'
import { checkout, errorWith, KINDS, labelOf } from './checkout.js'

const UNKNOWN = { 'x-ash-outcome': 'unknown' }
const throwing = fields => async () => {
  throw errorWith(fields)
}
const sending = (status, value) => (request, reply) => {
  return reply.code(status).header('x-ash-outcome', value).send({})
}
const ownErrors = { errorHandler: (error, request, reply) => reply.code(502).send({}) }
const writing =
  (...head) =>
  (request, reply) => {
    reply
      .hijack()
      .raw.writeHead(...head)
      .end()
  }

const DOUBTS = {
  'on a 500': { pay: sending(500, 'unknown') },
  'on a 402': { pay: sending(402, 'unknown') },
  'on a 202': { pay: sending(202, 'unknown') },
  'in another case': { pay: sending(500, 'Unknown') },
  'on the raw response': {
    pay: (request, reply) => {
      reply.raw.setHeader('X-Ash-Outcome', 'unknown')
      reply.code(500).send()
    }
  },
  'on its reply, and then throws': {
    pay: async (request, reply) => {
      reply.headers(UNKNOWN)
      throw new Error('timeout')
    }
  },
  "in an error's headers": { pay: throwing({ headers: UNKNOWN }) },
  'in an error whose headers the error handler drops': {
    pay: throwing({ headers: { 'X-ASH-Outcome': 'unknown' } }),
    route: ownErrors
  },
  "in an error's Headers": { pay: throwing({ headers: new Headers(UNKNOWN) }) },
  'in a Response': { pay: async () => new Response('no', { status: 500, headers: UNKNOWN }) },
  'in a hijacked head': { pay: writing(500, UNKNOWN) },
  'in a hijacked head with a flat list': {
    pay: writing(500, 'No', ['a', 'b', ...Object.entries(UNKNOWN)[0]])
  },
  'before it hijacks': {
    pay: (request, reply) => {
      reply.hijack().raw.setHeader('x-ash-outcome', 'unknown').writeHead(200).end()
    }
  }
}

const OTHER_WORDS = {
  '"failed" on a 200': { pay: sending(200, 'failed'), state: 'done' },
  '"succeeded" on a 500': { pay: sending(500, 'succeeded'), state: 'free' },
  '"failed" in an error': {
    pay: throwing({ headers: { 'x-ash-outcome': 'failed' } }),
    state: 'free'
  },
  '"failed" in a Response of 200': {
    pay: async () => new Response('paid', { headers: { 'x-ash-outcome': 'failed' } }),
    state: 'done'
  },
  '"failed" on the raw response of Fastify 5.0': {
    make: Fastify50,
    pay: (request, reply) => {
      reply.raw.setHeader('x-ash-outcome', 'failed')
      reply.send('paid')
    },
    state: 'done'
  },
  '"unknown" in another header': {
    pay: throwing({ headers: [['x-other', 'unknown']] }),
    route: ownErrors,
    state: 'free'
  }
}

for (const [kindName, kind] of Object.entries(KINDS)) {
  for (const [name, setUp] of Object.entries(DOUBTS)) {
    t.test(`${kindName} stays held when its handler declares doubt ${name}`, async t => {
      const shop = await checkout(t, kind, setUp)
      const first = await shop.pay()
      if (!name.includes('flat list')) t.equal(first.headers['x-ash-outcome'], 'unknown')
      t.equal(await shop.stateAfter(first), 'held')
      t.equal(shop.runs, 1)
    })
  }

  for (const [name, { state, ...setUp }] of Object.entries(OTHER_WORDS)) {
    t.test(`${kindName} ends by its status when its handler says ${name}`, async t => {
      const shop = await checkout(t, kind, setUp)
      const first = await shop.pay()
      t.equal(first.headers['x-ash-outcome'], labelOf(state, kind))
      t.equal(await shop.stateAfter(first), state)
    })
  }
}

t.test('after a declared doubt, another payment cannot follow the same link', async t => {
  const shop = await checkout(t, KINDS['an idempotent step'], DOUBTS['on a 500'])
  await shop.pay()
  const edited = await shop.pay({ headers: { 'idempotency-key': 'edited' } })
  t.has(edited.json(), { http_status: 474, reason: 'followed' })
  t.equal(shop.runs, 1)
})

t.test('a Response keeps its body and its other headers', async t => {
  const headers = { ...UNKNOWN, 'x-provider': 'slow' }
  const pay = async () => new Response('wait', { status: 504, headers })
  const shop = await checkout(t, KINDS['an idempotent call'], { pay })
  t.has(await shop.pay(), { statusCode: 504, body: 'wait', headers })
})
