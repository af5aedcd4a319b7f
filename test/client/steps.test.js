// Flows as shoppers walk them: the client's place follows what the server has recorded.
import { Readable } from 'node:stream'
import t from 'tap'
import { gate } from '../support/app.js'
import { post } from '../support/books.js'
import { ended, lost, roughShop } from './rough.js'

/** A flow that stands before its payment. `payment` is that route's handler and options. */
async function atTheTill(t, { payment = [], idempotent = true, ...options } = {}) {
  const shop = await roughShop(t, {
    '/cart': { idempotent, chain: 'start' },
    '/shipping': { idempotent, chain: { after: ['POST /cart', 'POST /shipping'] } },
    '/pay': [
      { idempotent, headers: ['x-card'], chain: { after: 'POST /shipping', fromGuest: true } },
      ...payment
    ],
    '/receipt': { chain: { after: 'POST /pay' } }
  })
  const flow = shop.client(options).chain()
  for (const path of ['/cart', '/shipping']) await step(flow, path)
  return Object.assign(shop, {
    flow,
    runs: path => shop.app.runs.filter(run => run.route === path)
  })
}

/** Gives the number of the run that answered, the reason for a 474, or the status. */
async function told(call) {
  const response = await call
  const { run, reason } = await response.json().catch(() => ({}))
  return run ? `run ${run}` : (reason ?? response.status)
}
const step = (flow, path, ...args) => ended(told(flow.fetch(path, post(...args))))

t.test('each step outlasts a lost response, and the next follows it', async t => {
  const { client, fates, app } = await atTheTill(t)
  const flow = client().chain()
  const answers = []
  for (const path of ['/cart', '/shipping', '/pay']) {
    fates.push(lost)
    answers.push(await step(flow, path))
  }
  t.strictSame(
    [answers, await step(flow, '/receipt'), app.runs.at(-1).ash.chain.step],
    [['run 3', 'run 4', 'run 5'], 'run 6', 4]
  )
})

t.test(
  'both clicks of a double click get the one answer, and so does a third after it',
  async t => {
    const { flow, runs } = await atTheTill(t)
    const clicks = await ended(Promise.all([0, 1].map(() => told(flow.fetch('/pay', post())))))
    t.strictSame(
      [clicks, await step(flow, '/pay'), runs('/pay').length],
      [['run 3', 'run 3'], 'run 3', 1]
    )
    t.equal(await step(flow, '/receipt'), 'run 4')
  }
)

t.test('the late answer to a second click does not take the flow back', async t => {
  const { flow, fates } = await atTheTill(t)
  const late = gate()
  fates.push(
    send => send(),
    send => late.then(() => send())
  )
  const [first, second] = [0, 1].map(() => told(flow.fetch('/shipping', post({ city: 'Linz' }))))
  t.strictSame([await ended(first), await step(flow, '/pay')], ['run 3', 'run 4'])
  late.open()
  t.strictSame([await ended(second), await step(flow, '/receipt')], ['run 3', 'run 5'])
})

t.test('a page that reloads and repeats the call gets the answer, and its place', async t => {
  const { flow, client, fates, runs } = await atTheTill(t, { retrySeconds: 0 })
  fates.push(lost)
  t.equal((await step(flow, '/pay')).name, 'AshOutcomeError')
  const reloaded = client().chain(flow.save())
  t.strictSame(
    [await step(reloaded, '/pay'), await step(reloaded, '/receipt'), runs('/pay').length],
    ['run 3', 'run 4', 1]
  )
})

t.test('another body, query, signed header or key on a followed link gets 474', async t => {
  const { flow, client, runs } = await atTheTill(t)
  const saved = flow.save()
  await step(flow, '/pay')
  const others = [
    ['/pay', { amount: 6 }],
    ['/pay?tip=1'],
    ['/pay', undefined, { headers: { 'x-card': '2' } }],
    ['/pay', undefined, { headers: { 'idempotency-key': 'k' } }]
  ]
  for (const other of others)
    t.strictSame(
      [await step(client().chain(saved), ...other), await step(flow, ...other)],
      ['followed', 'wrong-step']
    )
  t.equal(runs('/pay').length, 1)
})

t.test('a step with no body has its key too', async t => {
  const { flow } = await atTheTill(t)
  const click = () => ended(told(flow.fetch('/pay', { method: 'POST' })))
  t.strictSame([await click(), await click()], ['run 3', 'run 3'])
})

t.test('the same payment in another flow is another call', async t => {
  const { flow, runs } = await atTheTill(t)
  for (const path of ['/pay', '/cart', '/shipping', '/pay']) await step(flow, path)
  t.equal(new Set(runs('/pay').map(run => run.ash.idempotencyKey)).size, 2)
})

t.test('a declined card can be tried again', async t => {
  const statuses = [402, 402, 201]
  const { flow } = await atTheTill(t, {
    payment: [(request, reply) => reply.code(statuses.shift()).send()]
  })
  t.strictSame(
    [
      await step(flow, '/pay'),
      await step(flow, '/pay'),
      await step(flow, '/pay'),
      await step(flow, '/receipt')
    ],
    [402, 402, 201, 'run 6']
  )
})

t.test('Back takes each address, one that was given before included', async t => {
  const { flow, runs } = await atTheTill(t)
  const cities = ['Linz', 'Graz', 'Linz', 'Linz']
  for (const city of cities) await step(flow, '/shipping', { city })
  t.strictSame(
    [
      runs('/shipping')
        .slice(1)
        .map(run => run.body.city),
      await step(flow, '/pay')
    ],
    [cities, 'run 7']
  )
})

t.test(
  'a guest who signs in goes on where fromGuest allows it, and the flow is then theirs',
  async t => {
    const headers = new Headers()
    const { flow, runs } = await atTheTill(t, { headers })
    headers.set('authorization', 'ann')
    t.strictSame([await step(flow, '/shipping'), await step(flow, '/pay')], ['subject', 'run 3'])
    t.match(runs('/pay')[0].ash, { subject: 'ann', chain: { id: runs('/cart')[0].ash.chain.id } })
    headers.delete('authorization')
    t.equal(await step(flow, '/receipt'), 'subject')
  }
)

t.test('a flow goes on after an answer that was not kept', async t => {
  const { flow, fates } = await atTheTill(t, { payment: [() => Readable.from(['paid'])] })
  fates.push(lost)
  t.strictSame([await step(flow, '/pay'), await step(flow, '/receipt')], [410, 'run 4'])
})

const throws = () => {
  throw new Error('failed')
}
// A payment, its status, and whether the server has moved the flow on.
const ENDINGS = {
  'a later hook fails': [
    [
      undefined,
      {
        onSend: async request => {
          if (!request.hasFailed) {
            request.hasFailed = true
            throws()
          }
        }
      }
    ],
    500,
    true
  ],
  'its stream fails': [
    [
      () =>
        new Readable({
          read() {
            this.destroy(new Error('disk'))
          }
        })
    ],
    500,
    true
  ],
  'it hijacks the reply': [
    [
      (request, reply) => {
        reply.hijack().raw.writeHead(200).end()
      }
    ],
    200,
    true
  ],
  'the error handler answers 200': [
    [throws, { errorHandler: (error, request, reply) => reply.code(200).send(error.message) }],
    200,
    false
  ],
  'a hook answers 200 in its place': [
    [undefined, { preHandler: async (request, reply) => reply.send('cached') }],
    200,
    false
  ]
}
for (const [name, [payment, status, hasMoved]] of Object.entries(ENDINGS)) {
  for (const idempotent of [false, true]) {
    t.test(
      `the client's place ${hasMoved ? 'moves' : 'stays'} when ${name}, idempotent: ${idempotent}`,
      async t => {
        const { flow } = await atTheTill(t, { payment, idempotent })
        const before = flow.save()
        t.strictSame([await step(flow, '/pay'), flow.save() !== before], [status, hasMoved])
        if (hasMoved) t.equal(await step(flow, '/receipt'), 'run 4')
      }
    )
  }
}
