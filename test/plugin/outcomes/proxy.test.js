// A gateway made with @fastify/http-proxy, in front of a service that takes the payment.
import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import proxy from '@fastify/http-proxy'
import replyFrom from '@fastify/reply-from'
import t from 'tap'
import ash from 'fastify-ash'
import { bare, gate, guarded, listen, until } from '../../support/app.js'
import { freePort } from '../../support/processes.js'
import { ask } from '../idempotency/till.js'
import { checkout, errorWith, KINDS, labelOf, policyOf } from './checkout.js'

const CALL = KINDS['an idempotent call']
const never = () => new Promise(() => {})
const answering =
  (status, headers = {}) =>
  (request, reply) =>
    reply.code(status).headers(headers).send('x')
const hangingUp = (request, reply) => {
  reply.hijack().raw.destroy()
}

/** `service` handles the first payment. Without it, nothing listens behind the gateway. */
async function gateway(t, kind, { service, ...options }) {
  const behind = bare(t)
  behind.post('/pay', (request, reply) => {
    return behind.runs.push(request.url) === 1 ? service(request, reply) : reply.code(201).send()
  })
  const upstream = service ? await listen(behind) : `http://127.0.0.1:${await freePort()}`
  const setUp = app =>
    app.register(proxy, {
      upstream,
      routes: ['/pay'],
      httpMethods: ['POST'],
      config: { ash: policyOf(kind) },
      ...options
    })
  return Object.assign(await checkout(t, kind, { pay: null, setUp }), { behind })
}

const QUICK = { undici: { headersTimeout: 100 } }
const as = status => ({ onError: reply => reply.code(status).send('sorry') })
const ENDINGS = {
  'answers after the time-out': { service: never, ...QUICK, status: 504, state: 'held' },
  'hangs up': { service: hangingUp, status: 500, state: 'held' },
  'answers 500': { service: answering(500), status: 500, state: 'held' },
  'answers 503, and calls that failed': {
    service: answering(503, { 'x-ash-outcome': 'failed' }),
    status: 503,
    state: 'held'
  },
  'hangs up, and the gateway makes a 424 of that': {
    service: hangingUp,
    replyOptions: as(424),
    status: 424,
    state: 'held'
  },
  'answers 200, and the gateway makes a 502 of that': {
    service: answering(200),
    replyOptions: { onResponse: (request, reply, { stream }) => reply.code(502).send(stream) },
    status: 502,
    state: 'held'
  },
  'declines with 402': { service: answering(402), status: 402, state: 'free' },
  'answers 200': { service: answering(200), status: 200, state: 'done' },
  'refuses the connection': { status: 500, state: 'free' },
  "refuses the connection of Node's own client": { http: {}, status: 500, state: 'free' },
  'refuses an HTTP/2 connection': { http2: true, state: 'free' },
  'refuses the connection, and the gateway makes a 502 of that': {
    replyOptions: as(502),
    status: 502,
    state: 'free'
  }
}

for (const [kindName, kind] of Object.entries(KINDS)) {
  for (const [name, { status, state, ...options }] of Object.entries(ENDINGS)) {
    t.test(`${kindName} is ${state} when the service ${name}`, async t => {
      const shop = await gateway(t, kind, options)
      const first = await shop.pay()
      if (status) t.equal(first.statusCode, status)
      t.equal(first.headers['x-ash-outcome'], labelOf(state, kind))
      t.equal(await shop.stateAfter(first), state)
    })
  }
}

/** A gateway whose connections fail with these errors, in turn. */
function failingWith(t, errors, replyOptions) {
  const undici = { request: (request, done) => setImmediate(done, errors.shift()) }
  return gateway(t, CALL, { undici, replyOptions })
}

const refusal = errorWith({ code: 'ECONNREFUSED', syscall: 'connect' })
const reset = errorWith({ code: 'ECONNRESET', syscall: 'read' })
const ERRORS = {
  'a name that does not resolve': [
    errorWith({ code: 'ENOTFOUND', syscall: 'getaddrinfo' }),
    'failed'
  ],
  'a time-out while connecting': [errorWith({ code: 'UND_ERR_CONNECT_TIMEOUT' }), 'failed'],
  'a refusal at each address': [new AggregateError([refusal, refusal]), 'failed'],
  'a reset at one address': [new AggregateError([refusal, reset]), 'unknown'],
  'an error of no known kind': [new Error('odd'), 'unknown']
}
for (const [name, [error, outcome]] of Object.entries(ERRORS)) {
  t.test(`the outcome is ${outcome} after ${name}`, async t => {
    const shop = await failingWith(t, [error])
    t.equal((await shop.pay()).headers['x-ash-outcome'], outcome)
  })
}

t.test("of the gateway's own retries, one that may have arrived leaves doubt", async t => {
  const retryOnce = { retryDelay: ({ attempt }) => (attempt === 0 ? 1 : null) }
  const TRIES = [
    [reset, refusal, 'unknown'],
    [refusal, reset, 'unknown'],
    [refusal, refusal, 'failed']
  ]
  for (const [first, second, outcome] of TRIES) {
    const errors = [first, second]
    const shop = await failingWith(t, errors, retryOnce)
    t.equal((await shop.pay()).headers['x-ash-outcome'], outcome)
    t.equal(errors.length, 0, 'both tries were made')
  }
})

/** An app whose own routes may call `reply.from`. */
async function withReplyFrom(t, service) {
  const behind = bare(t).post('/*', service)
  const upstream = await listen(behind)
  return app => app.register(replyFrom, { base: upstream })
}

t.test("a handler's own 5xx is a failure, where it has forwarded nothing", async t => {
  const setUp = await withReplyFrom(t, answering(500))
  const HANDLERS = [
    answering(500),
    (request, reply) => reply.from('/pay', { method: 'GET', body: 'x' })
  ]
  for (const pay of HANDLERS) {
    const shop = await checkout(t, CALL, { setUp, pay })
    const first = await shop.pay()
    t.has(first, { statusCode: 500, headers: { 'x-ash-outcome': 'failed' } })
    t.equal(await shop.stateAfter(first), 'free')
  }
})

t.test('a hook that forwards a step has begun its work', async t => {
  const setUp = await withReplyFrom(t, answering(500))
  const app = bare(t)
  await setUp(app)
  await app.register(ash)
  const preHandler = (request, reply) => {
    reply.from()
  }
  app.post('/pay', guarded({ chain: 'start' }, { preHandler }), app.echo)
  t.has(await ask(app), { statusCode: 500, headers: { 'x-ash-outcome': 'unknown' } })
})

t.test(
  "a 4xx after the route's own timeout is doubt, if an earlier try may have arrived",
  async t => {
    const declined = gate()
    let tries = 0
    const service = async (request, reply) =>
      tries++ === 0 ? hangingUp(request, reply) : reply.code(await declined).send()
    const setUp = await withReplyFrom(t, service)
    const relayed = gate()
    const pay = (request, reply) => {
      reply.from('/pay', {
        retryDelay: ({ attempt }) => (attempt === 0 ? 1 : null),
        onResponse: () => relayed.open(reply.send('no'))
      })
    }
    const shop = await checkout(t, CALL, { setUp, pay, route: { handlerTimeout: 1000 } })
    const first = await shop.pay()
    declined.open(402)
    await relayed
    t.equal(await shop.stateAfter(first), 'held')
  }
)

const onResponse = (request, reply, { stream }) => reply.send(stream)
for (const [replyOptions, status, state] of [
  [{}, 200, 'done'],
  [{}, 402, 'free'],
  [{ onResponse }, 200, 'held']
]) {
  t.test(
    `a call with no body whose client has left is ${state} after the service's ${status}`,
    async t => {
      const answer = gate()
      const service = async (request, reply) => reply.code(await answer).send('x')
      const shop = await gateway(t, CALL, { service, replyOptions })
      const bodiless = { body: null, headers: { 'content-type': '' } }
      const sign = async () => {
        const request = await shop.sign(bodiless)
        delete request.headers['content-type']
        return request
      }
      const { headers } = await sign()
      const url = await listen(shop.app)
      const connected = once(shop.app.server, 'connection')
      const client = httpRequest(`${url}/pay`, { method: 'POST', headers })
        .on('error', () => {})
        .end()
      const [socket] = await connected
      await until(() => shop.behind.runs.length === 1)
      client.destroy()
      await once(socket, 'close')
      answer.open(status)

      await until(() => shop.app.logs.some(line => line.msg === 'response received'))
      const repeat = await shop.app.inject(await sign())
      t.equal(repeat.statusCode, { done: 410, free: 201, held: 409 }[state])
    }
  )
}
